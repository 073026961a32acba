import type { VNode } from 'preact'
import { spelledOut } from '../shared/core/text.ts'
import type { Alert, Summary, Tally } from '../shared/state/audit/event.ts'
import { query } from './api.ts'
import { Chart } from './chart.tsx'
import { type Place, useApi } from './hooks.ts'
import { Await, Empty, Filter, Link, Time } from './parts.tsx'
import { ShadowGuards } from './shadow.tsx'

const PERIODS = { 1: 'hour', 24: 'day', 168: 'week', 720: '30 days' }

function WrongFields({ rows }: { rows: Tally[] }): VNode {
  return (
    <section class="card">
      <h2>Fields that models get wrong</h2>
      {rows.length === 0 ? (
        <Empty>No arguments were refused.</Empty>
      ) : (
        <table>
          <tbody>
            {rows.map(({ tool, subject, count }) => (
              <tr key={`${tool} ${subject}`}>
                <td>
                  <code>{spelledOut(subject) || '(the whole)'}</code>
                </td>
                <td>
                  <Link to={{ view: 'events', tool, code: 'invalid_arguments' }}>{tool}</Link>
                </td>
                <td class="number">{count.toLocaleString()}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </section>
  )
}

export function Overview({ place }: { place: Place }): VNode {
  const { hours = '1', tool, code } = place
  const summary = useApi<Summary>(`v1/audit/summary?${query({ hours, tool, code })}`, 10_000)
  const alerts = useApi<{ alerts: Alert[] }>('v1/alerts', 10_000).data?.alerts ?? []
  return (
    <>
      {alerts
        .filter(({ at, open }) => open || Date.now() - Date.parse(at) < Number(hours) * 3_600_000)
        .slice(0, 5)
        .map((alert) => (
          <p key={alert.id} class={alert.open ? 'alert open' : 'alert'}>
            <b>{alert.open ? 'Open alert' : 'Past alert'}</b> {alert.message} <Time at={alert.at} />
          </p>
        ))}
      <div class="bar">
        <nav class="periods" aria-label="Period">
          {Object.entries(PERIODS).map(([value, label]) => (
            <Link key={value} to={{ ...place, hours: value }} current={value === hours}>
              Last {label}
            </Link>
          ))}
        </nav>
        <Filter place={place} name="tool" />
        <Filter place={place} name="code" />
      </div>
      <Await loaded={summary}>
        {(data) => (
          <div class="grid">
            <Chart
              title="Logged calls by tool"
              summary={data}
              rows={data.calls}
              nameOf={(row) => row.tool}
              placeOf={(name) => ({ ...place, tool: name })}
            />
            <Chart
              title="Rejections by code"
              summary={data}
              rows={data.calls.filter((row) => row.subject)}
              nameOf={(row) => row.subject}
              placeOf={(name) => ({ view: 'events', tool, code: name })}
            />
            <WrongFields rows={data.fields} />
            <ShadowGuards summary={data} tool={tool} />
          </div>
        )}
      </Await>
    </>
  )
}

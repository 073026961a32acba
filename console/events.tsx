import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { spelledOut } from '../shared/core/text.ts'
import type { StoredEvent } from '../shared/state/audit/event.ts'
import { api, query, request } from './api.ts'
import { type Place, useAction, useApi } from './hooks.ts'
import { Await, Empty, Filter, Json, Link, Problem, Time } from './parts.tsx'

function cause({ message, issues, verdict, route }: StoredEvent): string {
  return (
    message ??
    issues?.map(({ path, message }) => `${path}: ${message}`).join('; ') ??
    verdict?.reason ??
    route ??
    ''
  )
}

function Event({ event }: { event: StoredEvent }): VNode {
  const { at, tool, user, session, outcome, code, arguments: payload, hash: _hash, ...rest } = event
  return (
    <details class="event">
      <summary>
        <Time at={at} />
        <span class={`badge ${outcome}`}>
          {outcome === 'shadowed' ? `shadow: ${code}` : (code ?? outcome)}
        </span>
        <code>{spelledOut(tool ?? '')}</code>
        <span class="muted">{user}</span>
        <span class="cause">{spelledOut(cause(event))}</span>
      </summary>
      <div class="grid">
        <div>
          <h3>Payload</h3>
          <Json value={payload} />
          {session && <Link to={{ view: 'events', session }}>This session's timeline</Link>}
        </div>
        <div>
          <h3>Details</h3>
          <Json value={rest} />
        </div>
      </div>
    </details>
  )
}

async function download(filters: Place): Promise<void> {
  const blob = await (
    await request(`v1/audit/export?${query({ ...filters, format: 'csv' })}`)
  ).blob()
  const link = Object.assign(document.createElement('a'), {
    href: URL.createObjectURL(blob),
    download: 'audit.csv',
  })
  link.click()
  URL.revokeObjectURL(link.href)
}

export function Events({ place }: { place: Place }): VNode {
  const { tool, code, outcome, session, guard, cursor } = place
  const filters = { tool, code, outcome, session, guard }
  // A timeline reads from its start, and everything else from the newest.
  const paging = session ? { after: cursor ?? '0' } : { cursor }
  const page = useApi<{ events: StoredEvent[]; cursor: string | null }>(
    `v1/audit?${query({ ...filters, ...paging })}`,
  )
  const [verified, setVerified] = useState('')
  const action = useAction(() => undefined)

  async function verify(): Promise<void> {
    const { ok, events, position } = await api<{ ok: boolean; events: number; position?: number }>(
      'v1/audit/verify',
    )
    if (!ok) throw new Error(`The chain is broken at event ${position}.`)
    setVerified(`All ${events.toLocaleString()} events verify.`)
  }

  return (
    <>
      <div class="bar">
        <Filter place={place} name="tool" />
        <Filter place={place} name="code" />
        <Filter
          place={place}
          name="outcome"
          options={['refused', 'ok', 'shadowed', 'approved', 'denied']}
        />
        <Filter place={place} name="session" />
        <Filter place={place} name="guard" />
        <button type="button" onClick={page.reload}>
          Refresh
        </button>
        <button
          type="button"
          disabled={action.busy}
          onClick={() => action.run(() => download(filters))}
        >
          Export CSV
        </button>
        <button type="button" disabled={action.busy} onClick={() => action.run(verify)}>
          Verify
        </button>
        <output>{verified}</output>
      </div>
      <Problem>{action.problem}</Problem>
      <Await loaded={page}>
        {(data) => (
          <section class="card">
            <h2>{session ? 'Session timeline, oldest first' : 'Events, newest first'}</h2>
            {data.events.length === 0 && <Empty>No events match.</Empty>}
            {data.events.map((event) => (
              <Event key={event.position} event={event} />
            ))}
            {data.cursor && (
              <p>
                <Link to={{ ...place, cursor: data.cursor }}>Next page</Link>
              </p>
            )}
          </section>
        )}
      </Await>
    </>
  )
}

import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { spelledOut } from '../shared/core/text.ts'
import type { CatalogueEntry } from '../shared/protocols/listing.ts'
import type { StoredEvent, Summary, Tally } from '../shared/state/audit/event.ts'
import { query } from './api.ts'
import { useApi } from './hooks.ts'
import { Await, Empty, Json, Link, Time } from './parts.tsx'

const SAMPLES = '5'

interface Trial extends Tally {
  says?: string
  faults?: number
  /** The tool's calls, unless it is a read, whose successes may not be logged. */
  calls?: number
}

/** Every guard that is in shadow mode now, and any other that has been in this period. */
function trialsOf(
  tools: readonly CatalogueEntry[],
  { shadowed, shadowFaults = [], logged = [] }: Summary,
): Trial[] {
  const declared = tools.flatMap(({ name, guards, judge }) =>
    [...guards, ...(judge === 'shadow' ? ['shadow(judge)'] : [])]
      .flatMap((guard) => /^shadow\((.*)\)$/s.exec(guard)?.[1] ?? [])
      .map((subject) => ({ tool: name, subject, count: 0 })),
  )
  const all = new Map([...declared, ...shadowed].map((one) => [`${one.tool} ${one.subject}`, one]))
  return Array.from(all.values(), (one) => {
    const tool = tools.find(({ name }) => name === one.tool)
    const calls = logged.find((row) => row.tool === one.tool)?.count
    const says = tool?.says[`shadow(${one.subject})`]
    const faults = shadowFaults.find(
      (row) => row.tool === one.tool && row.subject === one.subject,
    )?.count
    return { ...one, says, faults, calls: tool?.risk === 'read' ? undefined : calls }
  }).sort((one, other) => other.count - one.count)
}

function Samples({ trial: { tool, subject: guard } }: { trial: Trial }): VNode {
  const filters = { tool, guard, outcome: 'shadowed' }
  const page = useApi<{ events: StoredEvent[] }>(
    `v1/audit?${query({ ...filters, limit: SAMPLES })}`,
  )
  return (
    <Await loaded={page}>
      {({ events }) => (
        <>
          {events.length === 0 && <Empty>The log holds none.</Empty>}
          {events.map(({ position, at, user, code, message, arguments: sent }) => (
            <div key={position} class="sample">
              <Time at={at} /> <span class="muted">{spelledOut(user ?? '')}</span>{' '}
              {spelledOut(message ?? code ?? '')}
              <Json value={sent} />
            </div>
          ))}
          {events.length > 0 && <Link to={{ view: 'events', ...filters }}>All of them</Link>}
        </>
      )}
    </Await>
  )
}

function Row({ trial }: { trial: Trial }): VNode {
  const { tool, subject, says, count, calls, faults } = trial
  const [open, setOpen] = useState(false)
  return (
    <details class="trial" onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>
        <code>{spelledOut(subject)}</code> <span class="muted">on {tool}</span>
        {faults && <span class="badge refused">{faults.toLocaleString()} as it failed</span>}
        <span class="number">
          {count.toLocaleString()}
          {calls !== undefined && <span class="muted"> of {calls.toLocaleString()}</span>}
        </span>
      </summary>
      {says && <p>{says}</p>}
      {open && <Samples trial={trial} />}
    </details>
  )
}

export function ShadowGuards({ summary, tool }: { summary: Summary; tool?: string }): VNode {
  const tools = useApi<{ tools: CatalogueEntry[] }>('v1/catalogue').data?.tools ?? []
  const trials = trialsOf(tools, summary).filter((one) => !tool || one.tool === tool)
  return (
    <section class="card">
      <h2>What shadow guards would have refused</h2>
      {trials.length === 0 && <Empty>No guard is in shadow mode.</Empty>}
      <div class="trials">
        {trials.map((trial) => (
          <Row key={`${trial.tool} ${trial.subject}`} trial={trial} />
        ))}
      </div>
    </section>
  )
}

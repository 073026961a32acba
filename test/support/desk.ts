import { combine, readFirst, reads, record, resource, toolWorker, versioned } from 'toolward'
import * as v from 'valibot'
import { vi } from 'vitest'
import { deploy, sample } from './workerd.ts'

const Ticket = v.strictObject({
  id: v.string(),
  title: v.string(),
  owner: v.string(),
  margin: v.number(),
  dob: v.string(),
})

export const getTicket = sample({
  name: 'get',
  input: v.strictObject({ id: v.string() }),
  output: Ticket,
  sensitive: ['dob'],
  fields: { margin: { show: ['staff'] } },
})

/** Tickets with a read and a write. `build` gives the write's implementation. */
export function desk(build, { risk = 'write', settings, others = [], readGuards = [] } = {}) {
  const row = (id) => ({ id, title: `Ticket ${id}`, owner: 'ann', margin: 4711, dob: '1970-03-04' })
  const rows = new Map(['a', 'b'].map((id) => [id, { ticket: row(id), version: 1 }]))
  const find = (id) => rows.get(id) && versioned(rows.get(id).ticket, rows.get(id).version)
  const load = vi.fn(find)
  const tickets = resource({
    name: 'ticket',
    read: { tool: getTicket, arguments: (id) => ({ id }) },
    load,
  })
  const input = v.strictObject({
    id: v.string(),
    owner: v.optional(v.string()),
    margin: v.optional(v.number()),
    dob: v.optional(v.string()),
  })
  const run = vi.fn(({ id }, { version }) => {
    if (version !== undefined && version !== rows.get(id).version) return tickets.changed(id)
    return versioned('done', rows.has(id) ? ++rows.get(id).version : 1)
  })
  const parts = {
    tickets,
    ticket: record(tickets, ({ id }) => id),
    read: readFirst(tickets, ({ id }) => id),
  }
  const worker = combine([
    toolWorker(getTicket, {
      guards: [reads(tickets, ({ id }) => id), ...readGuards],
      run: ({ id }) => find(id),
    }),
    toolWorker(sample({ name: 'act', risk, input }), { run, ...build(parts) }),
    ...others,
  ])
  const edit = (id, change) => {
    const { ticket, version } = rows.get(id)
    rows.set(id, { ticket: { ...ticket, ...change }, version: version + 1 })
  }
  return { ...deploy(worker, settings), worker, load, run, edit }
}

import { contract } from 'toolward'
import * as v from 'valibot'
import { Ticket } from './ticket.ts'

export const deskStatus = contract({
  name: 'desk_status',
  description: 'Say whether the help desk is open.',
  scopes: [],
  guests: true,
  risk: 'read',
  versions: {
    '1.0.0': { input: v.strictObject({}), output: v.strictObject({ open: v.boolean() }) },
  },
})

export const listTickets = contract({
  name: 'list_tickets',
  description: "List the tenant's open tickets.",
  scopes: ['desk'],
  risk: 'read',
  fields: {
    'tickets[].phone': { show: ['staff'], otherwise: { keepLast: 4 } },
    'tickets[].internal_note': { show: ['staff'] },
    'tickets[].tenant': { show: [] },
  },
  versions: {
    '1.0.0': { input: v.strictObject({}), output: v.strictObject({ tickets: v.array(Ticket) }) },
  },
})

export const closeTickets = contract({
  name: 'close_tickets',
  description: 'Close many tickets, and tell each customer.',
  scopes: ['desk'],
  risk: 'write',
  task: 'optional',
  versions: {
    '1.0.0': {
      input: v.strictObject({
        ids: v.pipe(v.array(v.pipe(v.string(), v.digits())), v.maxLength(500)),
      }),
      output: v.strictObject({ closed: v.number() }),
    },
  },
})

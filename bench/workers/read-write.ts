import { budget, combine, readFirst, reads, resource, toolWorker } from 'toolward'
import { lookUp } from './order.ts'
import { orderContract } from './tools.ts'

const read = orderContract('read')
const order = resource({
  name: 'order',
  read: { tool: read, arguments: (id: string) => ({ order_id: id }) },
})

export default combine([
  toolWorker(read, {
    guards: [reads(order, (args) => args.order_id)],
    run: (args, { session }) => lookUp(args, session.user),
  }),
  toolWorker(orderContract('write', 'write'), {
    guards: [readFirst(order, (args) => args.order_id)],
    run: (args, { session }) => lookUp(args, session.user),
  }),
  toolWorker(orderContract('pay', 'write'), {
    guards: [
      readFirst(order, (args) => args.order_id),
      budget({ name: 'payments', limit: 1e9, per: '1d', scope: 'user' }),
    ],
    run: (args, { session }) => lookUp(args, session.user),
  }),
])

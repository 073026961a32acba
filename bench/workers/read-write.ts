import { combine, readFirst, reads, resource, toolWorker } from 'toolward'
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
])

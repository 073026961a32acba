import { toolWorker } from 'toolward'
import { lookUp } from './order.ts'
import { orderContract } from './tools.ts'

export default toolWorker(orderContract('look_up'), {
  run: (args, { session }) => lookUp(args, session.user),
})

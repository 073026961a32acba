import { combine, toolWorker } from 'toolward'
import { lookUp } from '../../../order.ts'
import { orderContract } from '../../../tools.ts'

export default combine(
  ['shared', 'isolated'].map((name) =>
    toolWorker(orderContract(name), {
      isolate: name === 'isolated',
      run: (args, { session }) => lookUp(args, session.user),
    }),
  ),
)

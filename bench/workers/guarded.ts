import { contract, toolWorker } from 'toolward'
import { Input, lookUp, Output } from './order.ts'

const lookUpOrder = contract({
  name: 'look_up',
  description: 'Look up an order.',
  scopes: ['orders'],
  risk: 'read',
  versions: { '1.0.0': { input: Input, output: Output } },
})

export default toolWorker(lookUpOrder, { run: (args, { session }) => lookUp(args, session.user) })

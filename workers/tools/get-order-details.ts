import { reads, remember, repeats, toolWorker, versioned } from 'toolward'
import { getOrderDetails } from '../../schemas/get-order-details.ts'
import { bindings } from '../store/database.ts'
import { ownOrder } from '../store/guards.ts'
import { findOrder, noOrder, order } from '../store/orders.ts'

export default toolWorker(getOrderDetails, {
  bindings,
  guards: [
    repeats(),
    ownOrder,
    reads(order, (args) => args.order_id),
    remember({ results: ['items[].item_id', 'payment_history[].payment_method_id'] }),
  ],
  async run(args, context) {
    const found = await findOrder(context, args.order_id)
    return found ? versioned(found.record, found.version) : noOrder()
  },
})

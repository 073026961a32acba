import { contract } from 'toolward'
import { ItemSwap, Order } from './records.ts'

export const modifyPendingOrderItems = contract({
  name: 'modify_pending_order_items',
  description:
    "Swap items of a pending order for other variants of the same products, and settle the difference. After this the order cannot be changed or cancelled, so list every item in one call. Get the customer's confirmation first.",
  scopes: ['store:write'],
  risk: 'high',
  versions: { '1.0.0': { input: ItemSwap, output: Order } },
})

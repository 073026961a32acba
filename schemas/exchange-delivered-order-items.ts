import { contract } from 'toolward'
import { ItemSwap, Order } from './records.ts'

export const exchangeDeliveredOrderItems = contract({
  name: 'exchange_delivered_order_items',
  description:
    "Start the exchange of delivered items for variants of the same products. An order gets one return or one exchange, so list every item in one call. Get the customer's confirmation first.",
  scopes: ['store:write'],
  risk: 'high',
  versions: { '1.0.0': { input: ItemSwap, output: Order } },
})

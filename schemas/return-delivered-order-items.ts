import { contract } from 'toolward'
import * as v from 'valibot'
import { itemIds, Order, OrderId, PaymentMethodId } from './records.ts'

export const returnDeliveredOrderItems = contract({
  name: 'return_delivered_order_items',
  description:
    "Start the return of items from a delivered order, refunded to the method that paid or to a gift card. An order gets one return or one exchange, so list every item in one call. Get the customer's confirmation first.",
  scopes: ['store:write'],
  risk: 'high',
  versions: {
    '1.0.0': {
      input: v.strictObject({
        order_id: OrderId,
        item_ids: itemIds('The items to return. List an id once for each unit.'),
        payment_method_id: PaymentMethodId,
      }),
      output: Order,
    },
  },
})

import { contract } from 'toolward'
import * as v from 'valibot'
import { Order, OrderId } from './records.ts'

export const cancelPendingOrder = contract({
  name: 'cancel_pending_order',
  description:
    "Cancel a pending order and refund it in full: at once to a gift card, otherwise within 5 to 7 business days. Get the customer's confirmation first.",
  scopes: ['store:write'],
  risk: 'high',
  versions: {
    '1.0.0': {
      input: v.strictObject({
        order_id: OrderId,
        reason: v.pipe(
          v.picklist(['no longer needed', 'ordered by mistake']),
          v.description('Why the customer is cancelling.'),
        ),
      }),
      output: Order,
    },
  },
})

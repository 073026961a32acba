import { contract } from 'toolward'
import * as v from 'valibot'
import { Order, OrderId, PaymentMethodId } from './records.ts'

export const modifyPendingOrderPayment = contract({
  name: 'modify_pending_order_payment',
  description:
    "Pay for a pending order with another method, and refund the first. A gift card must cover the whole total. Get the customer's confirmation first.",
  scopes: ['store:write'],
  risk: 'high',
  versions: {
    '1.0.0': {
      input: v.strictObject({ order_id: OrderId, payment_method_id: PaymentMethodId }),
      output: Order,
    },
  },
})

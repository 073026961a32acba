import { contract } from 'toolward'
import * as v from 'valibot'
import { ADDRESS_FIELDS, Address, Order, OrderId } from './records.ts'

export const modifyPendingOrderAddress = contract({
  name: 'modify_pending_order_address',
  description: "Change where a pending order is shipped. Get the customer's confirmation first.",
  scopes: ['store:write'],
  risk: 'write',
  sensitive: ADDRESS_FIELDS,
  versions: {
    '1.0.0': { input: v.strictObject({ order_id: OrderId, ...Address.entries }), output: Order },
  },
})

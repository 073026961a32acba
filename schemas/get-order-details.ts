import { contract } from 'toolward'
import * as v from 'valibot'
import { Order, OrderId } from './records.ts'

export const getOrderDetails = contract({
  name: 'get_order_details',
  description:
    "Read one of the customer's orders: its status, items, address and payments. Do this before any change to the order.",
  scopes: ['store:read'],
  risk: 'read',
  versions: { '1.0.0': { input: v.strictObject({ order_id: OrderId }), output: Order } },
})

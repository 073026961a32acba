import { toolWorker } from 'toolward'
import { returnDeliveredOrderItems } from '../../schemas/return-delivered-order-items.ts'
import { itemsFromTheOrder, methodLookedUp, refundsPerDay } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { requestReturn } from '../store/policy/delivered.ts'

export default toolWorker(
  returnDeliveredOrderItems,
  orderChange(requestReturn, [itemsFromTheOrder, methodLookedUp, refundsPerDay]),
)

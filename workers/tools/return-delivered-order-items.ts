import { toolWorker } from 'toolward'
import { returnDeliveredOrderItems } from '../../schemas/return-delivered-order-items.ts'
import { requestReturn } from '../store/changes/delivered.ts'
import { itemsFromTheOrder, methodLookedUp, refundsPerDay } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import {
  ALL_AT_ONCE,
  isDelivered,
  itemsAreInOrder,
  ownMethod,
  refundToSource,
} from '../store/policy.ts'

export default toolWorker(
  returnDeliveredOrderItems,
  orderChange({
    change: requestReturn,
    rules: [isDelivered, itemsAreInOrder, ownMethod, refundToSource],
    guards: [itemsFromTheOrder, methodLookedUp, refundsPerDay],
    policy: ALL_AT_ONCE,
  }),
)

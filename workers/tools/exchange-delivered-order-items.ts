import { toolWorker } from 'toolward'
import { exchangeDeliveredOrderItems } from '../../schemas/exchange-delivered-order-items.ts'
import { requestExchange } from '../store/changes/delivered.ts'
import { itemsFromTheOrder, methodLookedUp, variantsLookedUp } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { ALL_AT_ONCE, isDelivered, SWAP_RULES } from '../store/policy.ts'

export default toolWorker(
  exchangeDeliveredOrderItems,
  orderChange({
    change: requestExchange,
    rules: [isDelivered, ...SWAP_RULES],
    guards: [itemsFromTheOrder, variantsLookedUp, methodLookedUp],
    policy: ALL_AT_ONCE,
  }),
)

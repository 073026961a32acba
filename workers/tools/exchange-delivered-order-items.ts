import { toolWorker } from 'toolward'
import { exchangeDeliveredOrderItems } from '../../schemas/exchange-delivered-order-items.ts'
import { itemsFromTheOrder, methodLookedUp, variantsLookedUp } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { requestExchange } from '../store/policy/delivered.ts'

export default toolWorker(
  exchangeDeliveredOrderItems,
  orderChange(requestExchange, [itemsFromTheOrder, variantsLookedUp, methodLookedUp]),
)

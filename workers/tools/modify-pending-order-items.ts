import { toolWorker } from 'toolward'
import { modifyPendingOrderItems } from '../../schemas/modify-pending-order-items.ts'
import { itemsFromTheOrder, methodLookedUp, variantsLookedUp } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { changeItems } from '../store/policy/pending.ts'

export default toolWorker(
  modifyPendingOrderItems,
  orderChange(changeItems, [itemsFromTheOrder, variantsLookedUp, methodLookedUp]),
)

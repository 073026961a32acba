import { toolWorker } from 'toolward'
import { modifyPendingOrderItems } from '../../schemas/modify-pending-order-items.ts'
import { changeItems } from '../store/changes/pending.ts'
import { itemsFromTheOrder, methodLookedUp, variantsLookedUp } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { ALL_AT_ONCE, isPending, otherOption, SWAP_RULES } from '../store/policy.ts'

export default toolWorker(
  modifyPendingOrderItems,
  orderChange({
    change: changeItems,
    rules: [isPending, ...SWAP_RULES, otherOption],
    guards: [itemsFromTheOrder, variantsLookedUp, methodLookedUp],
    policy: ALL_AT_ONCE,
  }),
)

import { toolWorker } from 'toolward'
import { modifyPendingOrderPayment } from '../../schemas/modify-pending-order-payment.ts'
import { changePayment } from '../store/changes/pending.ts'
import { methodLookedUp } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { CONFIRMED, cardCoversTotal, isPending, newMethod, ownMethod } from '../store/policy.ts'

export default toolWorker(
  modifyPendingOrderPayment,
  orderChange({
    change: changePayment,
    rules: [isPending, ownMethod, newMethod, cardCoversTotal],
    guards: [methodLookedUp],
    policy: CONFIRMED,
  }),
)

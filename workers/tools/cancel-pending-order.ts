import { toolWorker } from 'toolward'
import { cancelPendingOrder } from '../../schemas/cancel-pending-order.ts'
import { cancel } from '../store/changes/pending.ts'
import { refundsPerDay } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { isPending, REASON_GIVEN } from '../store/policy.ts'

export default toolWorker(
  cancelPendingOrder,
  orderChange({
    change: cancel,
    rules: [isPending],
    guards: [refundsPerDay],
    policy: REASON_GIVEN,
  }),
)

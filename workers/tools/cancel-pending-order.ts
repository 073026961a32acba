import { toolWorker } from 'toolward'
import { cancelPendingOrder } from '../../schemas/cancel-pending-order.ts'
import { refundsPerDay } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { cancel } from '../store/policy/pending.ts'

export default toolWorker(cancelPendingOrder, orderChange(cancel, [refundsPerDay]))

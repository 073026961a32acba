import { toolWorker } from 'toolward'
import { modifyPendingOrderPayment } from '../../schemas/modify-pending-order-payment.ts'
import { methodLookedUp } from '../store/guards.ts'
import { orderChange } from '../store/order-change.ts'
import { changePayment } from '../store/policy/pending.ts'

export default toolWorker(modifyPendingOrderPayment, orderChange(changePayment, [methodLookedUp]))

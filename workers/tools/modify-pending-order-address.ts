import { toolWorker } from 'toolward'
import { modifyPendingOrderAddress } from '../../schemas/modify-pending-order-address.ts'
import { orderChange } from '../store/order-change.ts'
import { changeAddress } from '../store/policy/pending.ts'

export default toolWorker(modifyPendingOrderAddress, orderChange(changeAddress))

import { toolWorker } from 'toolward'
import { modifyPendingOrderAddress } from '../../schemas/modify-pending-order-address.ts'
import { changeAddress } from '../store/changes/pending.ts'
import { orderChange } from '../store/order-change.ts'
import { isPending } from '../store/policy.ts'

export default toolWorker(
  modifyPendingOrderAddress,
  orderChange({
    change: changeAddress,
    rules: [isPending],
  }),
)

import { readFirst, toolWorker } from 'toolward'
import { modifyUserAddress } from '../../schemas/modify-user-address.ts'
import { bindings } from '../store/database.ts'
import { everyWrite, timeout } from '../store/guards.ts'
import { CONFIRMED } from '../store/policy.ts'
import { describeMove, moveUser, OWN, profile } from '../store/users.ts'

export default toolWorker(modifyUserAddress, {
  bindings,
  timeout,
  guards: [...everyWrite(), readFirst(profile, () => OWN)],
  policy: CONFIRMED,
  preview: describeMove,
  run: moveUser,
})

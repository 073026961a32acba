import { readFirst, toolWorker } from 'toolward'
import { modifyUserAddress } from '../../schemas/modify-user-address.ts'
import { bindings } from '../store/database.ts'
import { everyWrite, timeout } from '../store/guards.ts'
import { describeMove, moveUser, OWN, profile } from '../store/users.ts'

export default toolWorker(modifyUserAddress, {
  bindings,
  timeout,
  guards: [...everyWrite(), readFirst(profile, () => OWN)],
  preview: describeMove,
  run: moveUser,
})

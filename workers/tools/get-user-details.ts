import { reads, remember, repeats, toolWorker, versioned } from 'toolward'
import { getUserDetails } from '../../schemas/get-user-details.ts'
import { bindings } from '../store/database.ts'
import { findUser, noProfile, OWN, profile } from '../store/users.ts'

export default toolWorker(getUserDetails, {
  bindings,
  guards: [repeats(), reads(profile, () => OWN), remember({ results: ['payment_methods.*.id'] })],
  async run(_args, context) {
    const found = await findUser(context)
    return found ? versioned(found.record, found.version) : noProfile()
  },
})

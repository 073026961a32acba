import { contract } from 'toolward'
import * as v from 'valibot'
import { User } from './records.ts'

export const getUserDetails = contract({
  name: 'get_user_details',
  description:
    "Read the customer's profile: name, default address, email, payment methods and order ids.",
  scopes: ['store:read'],
  risk: 'read',
  versions: { '1.0.0': { input: v.strictObject({}), output: User } },
})

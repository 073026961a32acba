import { contract } from 'toolward'
import { ADDRESS_FIELDS, Address, User } from './records.ts'

export const modifyUserAddress = contract({
  name: 'modify_user_address',
  description:
    "Change the customer's default address. Orders keep the address they have. Read the profile and get the customer's confirmation first.",
  scopes: ['store:write'],
  risk: 'write',
  sensitive: ADDRESS_FIELDS,
  versions: { '1.0.0': { input: Address, output: User } },
})

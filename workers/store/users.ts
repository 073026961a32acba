import {
  type Refusal,
  refuse,
  resource,
  type ToolContext,
  type Versioned,
  versioned,
} from 'toolward'
import { getUserDetails } from '../../schemas/get-user-details.ts'
import { type Address, User } from '../../schemas/records.ts'
import { describeAddress } from './changes/situation.ts'
import {
  bindings,
  type Caller,
  firstStored,
  owned,
  type Stored,
  type StoreEnv,
} from './database.ts'

const WHOLE_USER = `version, json_set(profile, '$.payment_methods', json((
  SELECT json_group_object(method_id, json(iif(balance_cents IS NULL, details,
    json_set(details, '$.balance', balance_cents / 100.0))))
  FROM payment_methods WHERE tenant = :tenant AND user_id = :user))) AS record`

/** A session has one profile, its user's, so the id never varies. */
export const OWN = 'own'

export const profile = resource({
  name: 'profile',
  within: '15m',
  read: { tool: getUserDetails, arguments: (_id: string) => ({}) },
  bindings,
  async load(_id, caller) {
    const found = await findUser(caller)
    return found && versioned(found.record, found.version)
  },
})

export function findUser(caller: Caller): Promise<Stored<User> | undefined> {
  const sql = `SELECT ${WHOLE_USER} FROM users WHERE tenant = :tenant AND user_id = :user`
  return firstStored(User, owned(caller, sql))
}

export function noProfile(): Refusal {
  return refuse('not_found', 'This user has no profile in the store.')
}

export async function describeMove(address: Address, caller: Caller): Promise<string | Refusal> {
  const found = await findUser(caller)
  if (!found) return noProfile()
  const [before, after] = [found.record.address, address].map(describeAddress)
  return `Change the customer's default address from ${before} to ${after}. Orders keep their own.`
}

export async function moveUser(
  address: Address,
  context: ToolContext<StoreEnv>,
): Promise<Versioned<User> | Refusal> {
  const sql = `UPDATE users SET version = version + 1, profile = json_set(profile, '$.address', json(?1))
    WHERE tenant = :tenant AND user_id = :user AND version = ?2 RETURNING ${WHOLE_USER}`
  const update = owned(context, sql, JSON.stringify(address), context.version ?? null)
  const moved = await firstStored(User, update)
  return moved ? versioned(moved.record, moved.version) : profile.changed(OWN)
}

import { branches, property } from '../../shared/contract/arguments/json-schema.ts'
import type { Contract } from '../../shared/contract/contract.ts'
import { isIdentity } from '../../shared/contract/lint.ts'
import { isRecord } from '../../shared/core/json.ts'
import type { Identity } from '../local-key.ts'
import { parseKeepingDigits, spelled } from './digits.ts'
import type { RecordedCall } from './transcript.ts'

/** For a recording that has none. It gives the model nothing to go by. */
export const REASON = 'The user asked for this.'

/**
 * A recorded call as it would be sent today. One from before Toolward has no version and no reason,
 * and may name its caller, whom the token now names. Any other caller is left in, and refused.
 */
export function bodyFor(
  call: RecordedCall,
  contract: Contract,
  { tenant, user }: Identity,
): object {
  const { version, input, task } = contract
  const envelope = { context: call.context, task: task === 'required', reason: REASON }
  const sent = call.arguments ?? {}
  const args: unknown = typeof sent === 'string' ? parseKeepingDigits(sent) : sent
  if (!isRecord(args)) return { ...envelope, version, arguments: sent }
  const namesCaller = ([key, value]: [string, unknown]): boolean =>
    isIdentity(key) &&
    [tenant, user].includes(String(spelled(value))) &&
    !branches(input.json, input.json).some((root) => property(root, key))
  const own = Object.fromEntries(Object.entries(args).filter((entry) => !namesCaller(entry)))
  return { ...envelope, arguments: { _version: version, ...own } }
}

import type { Trail } from '../audit/record.ts'
import type { Contract } from '../tool/contract.ts'
import { type Refusal, refuse, refused } from '../tool/refusal.ts'
import { type Decoding, invalidArguments, unwrap, validate } from './decode.ts'
import type { Limits } from './parse.ts'

interface Sent {
  version?: unknown
  arguments?: unknown
  reason?: unknown
}

export interface Resolved<Args> {
  args: Args
  /** The same as JSON, before the schema's defaults and transforms. Calls are compared by this. */
  input: unknown
  reason: string | undefined
}

/** What a call claims about itself. Where the model writes all of it, that is in the arguments. */
interface Parts {
  version: unknown
  reason: unknown
  reasonPath: string
  args: Record<string, unknown>
}

function splitCall(contract: Contract, sent: Sent, decoding: Decoding): Parts | Refusal {
  const args = unwrap(sent.arguments, decoding)
  if (refused(args)) return args
  const { version, reason } = sent
  if (version !== undefined) return { version, reason, reasonPath: 'reason', args }
  const { _version, ...rest } = args
  if (contract.risk !== 'high') return { version: _version, reason, reasonPath: '', args: rest }
  const { _reason = reason, ...own } = rest
  return { version: _version, reason: _reason, reasonPath: '_reason', args: own }
}

function mismatch(contract: Contract, version: unknown): Refusal {
  const current = `The current version of ${contract.name} is ${contract.version}.`
  const advice = `${current} List the tools again for its schema.`
  if (version === undefined) return refuse('version_mismatch', `No version was given. ${advice}`)
  const retired = typeof version === 'string' && contract.older.get(version) === 'retired'
  return refuse('version_mismatch', `That version is ${retired ? 'retired' : 'unknown'}. ${advice}`)
}

/** Valid arguments of the current version, from a call made to any active one. */
export async function resolveArguments<Args>(
  contract: Contract<Args>,
  sent: Sent,
  { maxDepth }: Limits,
  trail: Trail,
): Promise<Resolved<Args> | Refusal> {
  const decoding = { coerce: contract.coerce, maxDepth, repairs: trail.repairs }
  const parts = splitCall(contract, sent, decoding)
  if (refused(parts)) return parts
  const { version, reason, reasonPath, args } = parts
  const stated = typeof reason === 'string' && reason.trim() !== '' ? reason : undefined
  Object.assign(trail, { version, arguments: args, reason: stated })

  let current: unknown = args
  if (version !== contract.version) {
    const older = typeof version === 'string' ? contract.older.get(version) : undefined
    if (older === undefined || older === 'retired') return mismatch(contract, version)
    current = await older.upgrade(args, decoding)
    if (refused(current)) return current
  }
  const valid = await validate(contract.input, current, decoding)
  if (refused(valid)) return valid

  if (contract.risk === 'high' && stated === undefined) {
    const message = 'Required: say in a sentence why this call is what the user asked for'
    return invalidArguments([{ path: reasonPath, message }])
  }
  return { args: valid.value, input: valid.input, reason: stated }
}

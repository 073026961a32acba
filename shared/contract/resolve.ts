import { type Issue, type Refusal, refuse, refused } from '../core/refusal.ts'
import { type Decoding, invalidArguments, unwrap, validate } from './arguments/decode.ts'
import type { Limits } from './arguments/parse.ts'
import type { Contract } from './contract.ts'

interface Sent {
  version?: unknown
  arguments?: unknown
  reason?: unknown
}

/** A call's arguments, as one version reads them. */
export interface Reading<Args> {
  version: string
  args: Args
  /** The same as JSON, before the schema's defaults and transforms. */
  input: unknown
}

export interface Resolved<Args> {
  current: Reading<Args>
  /** If the call was made to an older version. */
  older?: Reading<unknown>
}

/** What a call said, as far as that could be made out, for its audit event. */
interface Said {
  version: unknown
  arguments: unknown
  reason?: string
  repairs: Issue[]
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
  const retired = typeof version === 'string' && contract.older.get(version) === 'retired'
  return refuse(
    'version_mismatch',
    `That version is ${retired ? 'retired' : 'unknown'}. The current version of ${contract.name} is ${contract.version}. List the tools again for its schema.`,
  )
}

function unversioned({ name, version }: Contract, { args, reason, reasonPath }: Parts): Refusal {
  const stated = reasonPath === '_reason' && reason !== undefined && { _reason: reason }
  return refuse(
    'version_mismatch',
    `No version was given. The current version of ${name} is ${version}. Call again with "_version": "${version}" among the arguments.`,
    { remedy: { tool: name, arguments: { ...args, ...stated, _version: version } } },
  )
}

/** Valid arguments of the current version, from those of any active one. */
export async function resolveVersion<Args>(
  contract: Contract<Args>,
  version: unknown,
  sent: unknown,
  decoding: Decoding,
): Promise<Resolved<Args> | Refusal> {
  let older: Reading<unknown> | undefined
  let next = sent
  if (version !== contract.version) {
    const entry = typeof version === 'string' ? contract.older.get(version) : undefined
    if (entry === undefined || entry === 'retired') return mismatch(contract, version)
    const upgraded = await entry.upgrade(sent, decoding)
    if (refused(upgraded)) return upgraded
    older = { version: String(version), args: upgraded.value, input: upgraded.input }
    next = upgraded.next
  }
  const valid = await validate(contract.input, next, decoding)
  return refused(valid)
    ? valid
    : { current: { version: contract.version, args: valid.value, input: valid.input }, older }
}

export async function resolveArguments<Args>(
  contract: Contract<Args>,
  sent: Sent,
  { maxDepth }: Limits,
): Promise<{ said: Said; valid: Resolved<Args> | Refusal }> {
  const repairs: Issue[] = []
  const decoding = { coerce: contract.coerce, maxDepth, repairs }
  const parts = splitCall(contract, sent, decoding)
  if (refused(parts))
    return { said: { version: sent.version, arguments: sent.arguments, repairs }, valid: parts }
  const { version, reason, reasonPath, args } = parts
  const stated = typeof reason === 'string' && reason.trim() !== '' ? reason : undefined
  const said = { version, arguments: args, reason: stated, repairs }
  if (version === undefined || version === null)
    return { said, valid: unversioned(contract, parts) }

  const valid = await resolveVersion(contract, version, args, decoding)
  if (refused(valid) || contract.risk !== 'high' || stated !== undefined) return { said, valid }
  const message = 'Required: say in a sentence why this call is what the user asked for'
  return { said, valid: invalidArguments([{ path: reasonPath, message }]) }
}

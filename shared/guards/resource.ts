import type { Contract } from '../contract/contract.ts'
import type { Bindings, EnvOf } from '../core/bindings.ts'
import type { Version } from '../core/call.ts'
import { type Refusal, refuse, refused } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import { type Awaitable, type Duration, milliseconds } from '../core/time.ts'
import type { Subject } from '../state/receipts.ts'
import type { GuardedCall } from './guard.ts'

type Find<Id, B extends Bindings, Found> = (
  id: Id,
  context: { session: Session; env: EnvOf<B> },
) => Awaitable<Found | undefined>

export interface ResourceOptions<Id, Sent, B extends Bindings, Kept = unknown> {
  name: string
  /** The tool that reads one whole record, and its arguments for an id: the remedy. */
  read: { tool: Contract<unknown, unknown, Sent>; arguments: (id: Id) => NoInfer<Sent> }
  /** Makes the key for reads and writes alike, so that two spellings of an id are one record. */
  key?: (id: Id) => string
  /** How long a read licenses a write. The default is 60 s. */
  within?: Duration
  bindings?: B
  /**
   * A record's current version, or `undefined` if this caller has no such record. A version must
   * never come back. Without this function or `load`, only the window applies.
   */
  version?: Find<Id, B, Version>
  /** In place of `version`, for rules and previews: `versioned(record, version)`, from one query. */
  load?: Find<Id, B, { result: Kept; version: Version } | Refusal>
}

export interface Loaded<Kept> {
  record: Kept
  version: Version
  /** What the read tool's handler would return. */
  result: unknown
}

/** A kind of record that must be read before it is written. */
export interface Resource<Id, Kept = unknown> {
  name: string
  windowMs: number
  versioned: boolean
  readTool: string
  reader: Contract
  bindings: Bindings | undefined
  subject(id: Id): Subject
  /** The refusal that asks for a new read. A handler returns it when its update finds no row. */
  changed(id: Id): Refusal
  /** Every guard that misses the record gives this same refusal, so that it counts once. */
  missing: Refusal
  currentVersion(id: Id, call: GuardedCall<unknown>): Promise<Version | undefined>
  /** All of a call's guards that ask for a record get the same answer. */
  load?(id: Id, call: GuardedCall<unknown>): Promise<Loaded<Kept> | Refusal | undefined>
}

/** The one version of a resource that has none. */
export const UNVERSIONED = ''

function loader<Id, B extends Bindings, Kept>(
  load: NonNullable<ResourceOptions<Id, unknown, B, Kept>['load']>,
  key: (id: Id) => string,
  bindings: B | undefined,
): NonNullable<Resource<Id, Kept>['load']> {
  type Pending = Promise<Loaded<Kept> | Refusal | undefined>
  const rounds = new WeakMap<object, Map<string, Pending>>()
  async function fresh(id: Id, call: GuardedCall<unknown>): Pending {
    const found = await load(id, { session: call.session, env: call.bind(bindings) })
    if (found === undefined || refused(found)) return found
    if (found?.version === undefined)
      throw new TypeError('load must return versioned(record, version), or undefined')
    return { record: found.result, result: found.result, version: found.version }
  }
  return (id, call) => {
    const known = rounds.get(call.round) ?? new Map<string, Pending>()
    const pending = known.get(key(id)) ?? fresh(id, call)
    rounds.set(call.round, known.set(key(id), pending))
    return pending
  }
}

export function resource<
  Id,
  Sent extends Record<string, unknown>,
  B extends Bindings,
  Kept = unknown,
>(options: ResourceOptions<Id, Sent, B, Kept>): Resource<Id, Kept> {
  const { name, read, bindings, version, key = JSON.stringify, within = '60s' } = options
  if (version && options.load) throw new TypeError(`${name}: give version or load, and not both`)
  const load = options.load && loader(options.load, key, bindings)
  return {
    name,
    windowMs: milliseconds(within),
    versioned: !!(version ?? load),
    readTool: read.tool.name,
    reader: read.tool,
    bindings,
    load,
    missing: refuse('not_found', `There is no such ${name}.`),
    subject: (id) => ({ resource: name, key: key(id) }),
    changed(id) {
      const remedy = { tool: read.tool.name, arguments: read.arguments(id) }
      const message =
        `This ${name} has not been read lately, or has changed since. ` +
        `Call ${remedy.tool}, check in its answer that the change is still right, then call again.`
      return refuse('read_required', message, { remedy })
    },
    async currentVersion(id, call) {
      if (version) return version(id, { session: call.session, env: call.bind(bindings) })
      const found = load ? await load(id, call) : { version: UNVERSIONED }
      return refused(found) ? undefined : found?.version
    },
  }
}

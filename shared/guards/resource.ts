import type { Contract } from '../contract/contract.ts'
import type { Bindings, EnvOf } from '../core/bindings.ts'
import type { Version } from '../core/call.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import { type Awaitable, type Duration, milliseconds } from '../core/time.ts'
import type { Subject } from '../state/receipts.ts'
import type { GuardedCall } from './guard.ts'

export interface ResourceOptions<Id, Sent, B extends Bindings> {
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
   * never come back. Without this function, only the window applies.
   */
  version?: (id: Id, context: { session: Session; env: EnvOf<B> }) => Awaitable<Version | undefined>
}

/** A kind of record that must be read before it is written. */
export interface Resource<Id> {
  name: string
  windowMs: number
  versioned: boolean
  readTool: string
  bindings: Bindings | undefined
  subject(id: Id): Subject
  /** The refusal that asks for a new read. A handler returns it when its update finds no row. */
  changed(id: Id): Refusal
  currentVersion(id: Id, call: GuardedCall<unknown>): Promise<Version | undefined>
}

/** The one version of a resource that has none. */
export const UNVERSIONED = ''

export function resource<Id, Sent extends Record<string, unknown>, B extends Bindings>(
  options: ResourceOptions<Id, Sent, B>,
): Resource<Id> {
  const { name, read, bindings, version, key = JSON.stringify, within = '60s' } = options
  return {
    name,
    windowMs: milliseconds(within),
    versioned: version !== undefined,
    readTool: read.tool.name,
    bindings,
    subject: (id) => ({ resource: name, key: key(id) }),
    changed(id) {
      const remedy = { tool: read.tool.name, arguments: read.arguments(id) }
      const message =
        `This ${name} has not been read lately, or has changed since. ` +
        `Call ${remedy.tool}, check in its answer that the change is still right, then call again.`
      return refuse('read_required', message, { remedy })
    },
    currentVersion: async (id, call) =>
      version ? version(id, { session: call.session, env: call.bind(bindings) }) : UNVERSIONED,
  }
}

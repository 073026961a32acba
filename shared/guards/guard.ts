import type { Contract } from '../contract/contract.ts'
import type { Bindings, EnvOf } from '../core/bindings.ts'
import type { Message, Version } from '../core/call.ts'
import type { ContentBlock } from '../core/content.ts'
import type { CallError, Refusal } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'
import type { GuardLedger } from '../state/call-ledger.ts'
import type { PastCall } from '../state/ledger/protocol.ts'
import type { Receipts, Subject } from '../state/receipts.ts'

/** A call that is authorised and valid, as a guard sees it. */
export interface GuardedCall<Args> {
  readonly id: string
  readonly tool: string
  /** The contract's current version, which `args` are of. */
  readonly toolVersion: string
  readonly args: Args
  readonly session: Session
  readonly context: readonly Message[]
  /** A hash of the tool and the arguments, however they were sent. */
  readonly fingerprint: string
  /** When the call arrived, by the tool's own clock if it has one. */
  readonly now: Date
  /** A new object each time that the guards check this call. Key a `WeakMap` by it to share a look-up. */
  round: object
  readonly receipts: Receipts
  readonly ledger: GuardLedger
  /** The version of the record that was checked. The handler is given it. */
  version: Version | undefined
  /** When the read that licenses this write was made. */
  readAt?: number
  /** The values of bindings that this guard declares. */
  bind<B extends Bindings>(bindings: B | undefined): EnvOf<B>
}

export interface Success {
  /** As the caller will receive it. */
  result: unknown
  /** What the handler passed to `versioned`, if it did. */
  version: Version | undefined
  /** What it passed to `withContent`, if the caller gets that. */
  content?: readonly ContentBlock[]
}

/** A call that the schema or a guard has refused. */
export interface Failure {
  fingerprint: string
  error: CallError
  /** The session's last 30 calls, oldest first. */
  history: readonly PastCall[]
}

/** Something that one tool's guard relies on another tool's guard to do. */
export interface Dependency {
  tool: string
  on: string
}

/** A rule around a tool. A guard is a plain object, so writing one takes one file. */
export interface Guard<Args> {
  name: string
  /** What it enforces, in a sentence, for the console. */
  says?: string
  /** The stores that it uses. A worker is bound to these and no others. */
  uses?: readonly ('receipts' | 'ledger')[]
  bindings?: Bindings
  provides?: readonly string[]
  requires?: readonly Dependency[]
  shadow?: boolean
  /** What is wrong with using this guard on this tool. Any problem fails the definition. */
  lint?: (contract: Contract) => string[]
  /**
   * Runs before the handler. Refusing with `approval_required` sends the call to a person. If it
   * throws, the call is refused as `unavailable`.
   */
  check?: (call: GuardedCall<Args>) => Awaitable<Refusal | undefined>
  /** `false` promises that `check` never asks for a person, which spares a read a look in the ledger. */
  escalates?: false
  /** The records that it reads or checks. The model is shown what the session's reads returned of them. */
  subjects?: (args: Args) => Subject[]
  /** Its record's version as this round sees it. Without a `readFirst`, the handler is given that. */
  version?: (call: GuardedCall<Args>) => Promise<Version | undefined>
  /** What the call would do, for a tool that has no `preview`. `redact` takes sensitive values out of a record or the arguments. */
  preview?: (call: GuardedCall<Args>, redact: (value: unknown) => unknown) => Promise<string>
  /** Can give another refusal in place of the schema's or a guard's. It needs `uses: ['ledger']`. */
  reconsider?: (failure: Failure) => Refusal | undefined
  /** Looks at a valid result before it is masked. Returning a problem withholds it, with an alert. */
  inspect?: (call: GuardedCall<Args>, result: unknown) => string | undefined
  /** Runs after a success. If it throws, that is logged and the call still succeeds. */
  done?: (call: GuardedCall<Args>, success: Success) => Awaitable<void>
}

export function labelOf({ name, shadow }: Pick<Guard<unknown>, 'name' | 'shadow'>): string {
  return shadow ? `shadow(${name})` : name
}

import type { CallRequest } from '../../contract/request.ts'
import type { Approver } from '../../core/approver.ts'
import type { Reply } from '../../core/call.ts'
import type { Refusal } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import type { GuardedCall, Success } from '../../guards/guard.ts'
import type { CallLedger } from '../../state/call-ledger.ts'
import type { Effect } from '../../state/ledger/protocol.ts'
import type { Definition } from '../../tool/definition.ts'
import type { Services } from './services.ts'
import type { Trail } from './trail.ts'
import type { WhichCall } from './which-call.ts'

// What the stages hand to each other. `Claimed` is in claim.ts, so that nothing else can make one.

/** A tool without its handler, which only the `run` stage is given. */
export type Declared<Args> = Omit<Definition<Args>, 'run'>

interface Stage {
  readonly services: Services
  readonly trail: Trail
}

export interface Arrived<Args> extends Stage {
  readonly tool: Declared<Args> | undefined
  readonly request: CallRequest
}

/** A call whose caller may use its tool, which is enough to have a place in the session's history. */
export interface Authorised<Args> extends Stage {
  readonly tool: Declared<Args>
  readonly session: Session
  readonly ledger: Readonly<CallLedger>
  readonly which: Pick<WhichCall, 'fingerprint'>
  /** How many messages from the user its context held. */
  readonly userTurns: number
  /** The name of its idempotency key in the ledger. */
  readonly key?: string
  /** Whether it is to be handed to a Workflow. */
  readonly asTask?: boolean
  /** Whether it waits for a store before its claim: for its session, the controls or a review. */
  readonly hasWaited?: boolean
}

export interface Admitted<Args> extends Authorised<Args> {
  readonly which: WhichCall
  /** The arguments as JSON, before the schema's defaults and transforms. */
  readonly input: unknown
  /** What guards are given. Only they change it. */
  readonly guarded: GuardedCall<Args>
  /** Of the orchestrator's signature, where one is required. */
  readonly nonce?: string
  /** Whether the tool itself wants a person to approve this call. */
  readonly needsApproval: boolean
  /** The gateway's address, for links. */
  readonly base?: string
}

export interface Cleared<Args> extends Admitted<Args> {
  /** The causes that a person has agreed to. It is absent if there was no need for a review. */
  readonly reviewed: readonly string[] | undefined
  /** Who that was. */
  readonly approvedAs?: Approver
}

export type Answered = Extract<Reply, { ok: true }>

export interface Ending {
  /** With `earlier`, another call has its key. With `later`, a task has taken it over. Those settle for themselves. */
  readonly effect: Effect | 'earlier' | 'later'
  readonly outcome: Success | Answered | Refusal
  /** Whether a check that every call gets refused it: the schema, a guard or a denial. */
  readonly screened?: boolean
}

export interface Done<Args> extends Stage, Ending {
  readonly call: Authorised<Args> | undefined
}

export function isDone<Args>(value: Done<Args> | object): value is Done<Args> {
  return 'outcome' in value
}

export function end<Args>(
  call: Authorised<Args>,
  { effect, outcome, screened }: Ending,
): Done<Args> {
  return { services: call.services, trail: call.trail, call, effect, outcome, screened }
}

/** Ends a call before its handler. */
export function stop<Args>(call: Authorised<Args>, outcome: Refusal): Done<Args> {
  return end(call, { effect: 'stopped', outcome })
}

/** The same value, with more for its audit event. */
export function noting<Value extends Stage>(value: Value, more: Partial<Trail>): Value {
  return { ...value, trail: { ...value.trail, ...more } }
}

import type { Approver } from '../../core/approver.ts'
import type { Version } from '../../core/call.ts'
import type { RefusalCode, Remedy } from '../../core/refusal.ts'
import type { Lineage, Session } from '../../core/session.ts'
import type { Surface } from '../../views/surface.ts'
import type { NewEvent } from '../audit/event.ts'
import type { Task } from './task.ts'

// What passes between a worker and the ledger's Durable Object.

/** Nothing in the ledger is kept for longer, but for a budget with a longer window. */
export const RETENTION_MS = 24 * 3_600_000
export const HISTORY_LENGTH = 100
/** How long a signature's nonce is kept. */
export const NONCE_MS = 360_000

export interface PastCall {
  tool: string
  at: number
  /** Redacted and capped, as in the audit log. */
  arguments: unknown
  /** `null` for a success, and `in_progress` for a write that has not ended. */
  code: RefusalCode | null
  /** Set when the schema, a guard or a denial refused it, as they will again while the cause holds. */
  screened?: boolean
  remedy?: Remedy
  /** Whether the refusal was one to wait out, and no mistake. */
  transient: boolean
  /** Whether its handler may have changed something. */
  wrote: boolean
  /** How many messages from the user its context held. */
  userTurns: number
  /** Hashes of the call and of its answer, for comparing. */
  fingerprint: string
  answer: string
}

export interface Fact {
  value: string
  at: number
}

export interface Spend {
  budget: string
  /** Whole numbers, so that sums are exact. */
  amount: number
  limit: number
  windowMs: number
  /** Whether it is given back when the handler itself refuses. The two kinds are counted apart. */
  refundable: boolean
}

/** A row that a call has added to a budget. */
export type Spent = Pick<Spend, 'budget' | 'amount'> & { refundable: number; expires: number }

/**
 * Spends are stored by budget, so a call says which are its own. Without this, the ledger looks
 * through them all.
 */
export interface Tab {
  spent: Spent[]
  /** The budgets that it has asked to take from, with no answer. */
  unanswered?: string[]
}

export interface Approval {
  id: string
  status: 'pending' | 'approved' | 'denied' | 'used'
  tool: string
  version: string
  user: string
  session: string
  arguments: unknown
  preview: string | null
  /** The agent's own claim. */
  reason: string | null
  /** Why a person is needed: all of `causes`, as one text. */
  cause: string
  causes?: string[]
  /** The earlier requests for this call, which this one has taken out of the inbox. */
  replaces?: string[]
  expiresAt: string
  /** It is absent from a request of release 0.1, which is for an operator. */
  approver?: Approver
  /** The preview as a view, for whoever decides. */
  view?: Surface
  /** The page on which it is decided. */
  url?: string
  /** Who has said yes so far, where that takes two. */
  approvedBy?: string[]
  decidedBy?: string
  note?: string
}

export type Shown = Pick<Approval, 'preview' | 'view'>

/** Whether a request showed what a call would show now. One that had only words is held to those. */
export function showed(earlier: Shown, { preview, view }: Shown): boolean {
  const [before, now] = [earlier.view, view].map((one) => JSON.stringify(one?.messages[1]))
  return earlier.preview === preview && (!before || !now || before === now)
}

/** What is kept beside a request, and shown to nobody. */
export interface Asking {
  format: 1
  session: Session
  /** Of the record that the guards checked. */
  version: Version | undefined
  /** The names of the fields that a webhook must leave out. */
  sensitive: readonly string[]
  /** See `RequestAddress`. */
  key: string
  /** Set by the ledger, if it has a webhook. */
  notifies?: boolean
}

/** Whether all whom a request is for have said yes. An object of release 0.1 takes one for enough. */
export function isGranted({ status, approver, approvedBy = [] }: Approval): boolean {
  return status === 'approved' && (approver !== 'two operators' || approvedBy.length > 1)
}

export type Decision = Required<Pick<Approval, 'decidedBy'>> &
  Pick<Approval, 'note' | 'approvedBy'> & {
    status: 'approved' | 'denied'
    /** Set when the decider is no operator, and may only confirm their own agent's call. */
    asUser?: boolean
  }

/** Of a call's names, with spaces between, the first is the only one that release 0.1 looks up. */
export function firstName(names: string): string {
  return names.split(' ', 1).join()
}

/** Two calls on either side of a deploy can share the first name, so it counts only where there is no other. */
export function surestNames(names: string): string[] {
  const all = names.split(' ')
  return all.length > 1 ? all.slice(1) : all
}

export interface KeyClaim {
  name: string
  /** The call's names. */
  fingerprint: string
  /** How long the call may yet take. After that it is taken for dead. */
  holdMs: number
}

/** `task` is there if the key's call went to one. */
export type KeyStanding = ({ state: 'running' | 'unknown' } | { state: 'done'; reply: string }) & {
  callId: string
  task?: Task
}

export type KeyState =
  | { state: 'yours' }
  | KeyStanding
  /** Only the worker can tell whether another fingerprint is the same call in other words. */
  | { state: 'conflict'; fingerprint: string; otherwise: KeyStanding }

/** Which requests for approval could be about a call. */
export interface Topic {
  /** The user's own session, which its agents' sessions share. */
  family: string
  tool: string
  version: string
  names: readonly string[]
}

export interface Asked {
  approval: Approval
  names: string[]
}

/** What stands in for a call's record, until the call brings its own. */
export interface Beginning {
  call: PastCall
  event: NewEvent
  holdMs: number
}

export interface Questions {
  history: number
  facts: string[]
  /** Keys whose notes are wanted from turns other than this one. */
  learnt?: { turn: string; keys: string[]; limits?: (number | undefined)[] }
  spends: Spend[]
}

export interface Opening extends Questions {
  lineage?: Lineage
  nonce?: string
  session: string
  callId: string
  /** Whether the handler is next. If not, budgets are only looked at and the key only reserved. */
  claim: boolean
  key?: KeyClaim
  begin?: Beginning
  topic?: Topic
  /** In place of `topic`, from a Worker of release 0.1 that a deploy has not yet reached. */
  fingerprint?: string
  /** The approval to use up. */
  approval?: string
  tab?: Tab
}

export interface Opened {
  barred?: 'revoked' | 'replayed'
  /** Oldest first. */
  history: PastCall[]
  facts: (Fact | undefined)[]
  learnt: Fact[][]
  /** For each spend, the milliseconds until it would fit. */
  waits: number[]
  tab?: Tab
  key?: KeyState
  /** Newest first. */
  asked: Asked[]
  /** The answer to `fingerprint`. */
  approval?: Approval
  approvalTaken: boolean
}

/** `stopped`: the handler never ran. `declined`: it ran, and promised that it changed nothing. */
export type Effect = 'stopped' | 'declined' | 'done' | 'unknown'

export interface Note {
  key: string
  value: string
  lifetimeMs: number
  /** When its lifetime began, if not now. */
  at?: number
  /** The turn whose answer told the agent. Without one, the agent knew already. */
  turn?: string
  /** How many notes are kept under its key, where they are too large to keep them all. */
  most?: number
  /** Set if KV has it too. Then only `learnt` need find it, which takes one row and not three. */
  copied?: boolean
}

export interface Closing {
  session: string
  callId: string
  effect: Effect
  call?: PastCall
  notes: Note[]
  key?: { name: string; reply: string }
  approval?: string
  tab?: Tab
  /** The call's event, if the ledger is to see it into the log. */
  event?: NewEvent
  /** The call's event, while its worker is sending it. The ledger logs it, unless a second closing comes in time. */
  unconfirmed?: NewEvent
}

/**
 * A user's sessions share one object, so that a key, a budget and an approval are claimed in one
 * transaction. A tenant has one more, for its own budgets and its inbox.
 */
export function ledgerName(tenant: string, user?: string): string {
  return JSON.stringify([tenant, user ?? null])
}

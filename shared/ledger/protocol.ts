import type { PasskeyStore } from '../passkeys/store.ts'
import type { Revocation } from '../session/revocation.ts'
import type { TaskStore } from '../tasks/task.ts'
import type { RefusalCode, Remedy } from '../tool/refusal.ts'

// What passes between a worker and the ledger's Durable Object.

/** Nothing in the ledger is kept for longer, but for a budget with a longer window. */
export const RETENTION_MS = 24 * 3_600_000
export const HISTORY_LENGTH = 100

export interface PastCall {
  tool: string
  at: number
  /** Redacted and capped, as in the audit log. */
  arguments: unknown
  /** `null` for a success. */
  code: RefusalCode | null
  remedy?: Remedy
  /** Whether the refusal was one to wait out, and no mistake. */
  transient: boolean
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
  /** Whether it is given back when the handler itself refuses. */
  refundable: boolean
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
  /** Why a person is needed. */
  cause: string
  expiresAt: string
  decidedBy?: string
  note?: string
}

export type Decision = Required<Pick<Approval, 'decidedBy'>> &
  Pick<Approval, 'note'> & { status: 'approved' | 'denied' }

export interface KeyClaim {
  name: string
  fingerprint: string
  /** How long the call may yet take. After that it is taken for dead. */
  holdMs: number
}

export type KeyState =
  { state: 'yours' | 'conflict' | 'running' | 'unknown' } | { state: 'done'; reply: string }

export interface Questions {
  history: number
  facts: string[]
  spends: Spend[]
}

/** The sessions whose revocation ends a credential, and when it was issued, in seconds. */
export interface Lineage {
  sessions: string[]
  issuedAt: number
}

export interface Opening extends Questions {
  lineage?: Lineage
  nonce?: string
  session: string
  callId: string
  /** Whether the handler is next. If not, budgets are only looked at and the key only reserved. */
  claim: boolean
  key?: KeyClaim
  /** The call whose approval to look up. */
  fingerprint?: string
  /** The approval to use up. */
  approval?: string
}

export interface Opened {
  barred?: 'revoked' | 'replayed'
  /** Oldest first. */
  history: PastCall[]
  facts: (Fact | undefined)[]
  /** For each spend, the milliseconds until it would fit. */
  waits: number[]
  key?: KeyState
  approval?: Approval
  approvalTaken: boolean
}

/** `stopped`: the handler never ran. `declined`: it ran, and promised that it changed nothing. */
export type Effect = 'stopped' | 'declined' | 'done' | 'unknown'

export interface Note {
  key: string
  value: string
  lifetimeMs: number
}

export interface Closing {
  session: string
  callId: string
  effect: Effect
  call?: PastCall
  notes: Note[]
  key?: { name: string; reply: string }
  approval?: string
}

export interface LedgerStore extends TaskStore, PasskeyStore {
  revoke(session: string, revocation: Revocation): Promise<void>
  isRevoked(lineage: Lineage): Promise<boolean>
  open(opening: Opening): Promise<Opened>
  close(closing: Closing): Promise<void>
  /** Files a request, unless this call already has one. Returns the one that stands. */
  requestApproval(fingerprint: string, approval: Approval): Promise<Approval>
  /** Puts a copy in a tenant's inbox. */
  listApproval(approval: Approval): Promise<void>
  approval(id: string): Promise<Approval | undefined>
  pendingApprovals(after: string, limit: number): Promise<Approval[]>
  /** Only the first decision counts. Returns the approval as it then stands. */
  decide(
    id: string,
    decision: Decision,
  ): Promise<{ approval: Approval | undefined; first: boolean }>
}

/**
 * A user's sessions share one object, so that a key, a budget and an approval are claimed in one
 * transaction. A tenant has one more, for its own budgets and its inbox.
 */
export function ledgerName(tenant: string, user?: string): string {
  return JSON.stringify([tenant, user ?? null])
}

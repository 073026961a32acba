import type { Verdict } from '../../core/call.ts'
import type { Issue, RefusalCode } from '../../core/refusal.ts'
import type { Actor, Change } from '../controls/protocol.ts'

export const OUTCOMES = ['refused', 'ok', 'shadowed', 'approved', 'denied', 'unknown'] as const

export const APPEND_DEADLINE_MS = 3000

export interface AuditEvent {
  callId: string
  /** ISO 8601, by the log's own clock. It never runs backwards within a log. */
  at: string
  /** `null` for a request that was not a tool call; see `route`. */
  tool: string | null
  version: string | null
  tenant: string | null
  user: string | null
  session: string | null
  outcome: (typeof OUTCOMES)[number]
  code: RefusalCode | null
  /** As sent, redacted and capped. */
  arguments: unknown
  route?: string
  /** Set when `tool` is only the name that was asked for. */
  unlisted?: boolean
  traceparent?: string
  message?: string
  detail?: string
  issues?: Issue[]
  repairs?: Issue[]
  reason?: string
  verdict?: Verdict
  /** The guard that refused, or would have. */
  guard?: string
  /** Every guard that refused it, asked for a person or would have, unless that is `guard` alone. */
  guards?: readonly string[]
  /** The id of the approval that was asked for, decided or used. */
  approval?: string
  /** A change to the controls of `tenant`, which is `*` for all, and who made it. */
  control?: Change & { tenant: string; by: Actor }
  /** The handler's own lines. */
  logs?: string[]
  /** Set when a handler returned a foreign row, or tried a host that it may not. */
  alert?: boolean
  /** Set on a write that failed, or was cut off, after its handler may have acted. */
  wrote?: boolean
  /** `position:hash` of the last event that no refusal can push out, unless that is the one before. */
  lastKept?: string
}

export interface StoredEvent extends AuditEvent {
  position: number
  hash: string
  /** The hash before it, where that event has been pushed out. */
  previous?: string
}

export interface NewEvent extends Omit<AuditEvent, 'at' | 'lastKept'> {
  /** Set by a ledger, which sends an event until the log has it. The log takes it once. */
  once?: boolean
  /** When the call began, on an event that its worker and its ledger may both send. */
  began?: number
  /** A success that changed nothing of note, which an agent can cause at will. */
  routine?: boolean
}

/** The event itself, without what only tells the log how to take it. */
export function withoutMarks({
  once: _once,
  began: _began,
  routine: _routine,
  ...event
}: NewEvent): NewEvent {
  return event
}

export interface AuditQuery {
  tool?: string
  code?: string
  outcome?: string
  session?: string
  guard?: string
  /** Milliseconds since the epoch. */
  since?: number
  /** Only events before this position. */
  cursor?: number
  /** Only events after this position, and then oldest first. */
  after?: number
  limit: number
}

/** A head that was kept elsewhere, which the chain must still pass through. */
export interface Anchor {
  position: number
  hash: string
}

export type Verification = { events: number; head: string; anchor: string } & (
  | { ok: true }
  | { ok: false; position: number }
)

export interface SummaryQuery {
  hours: number
  tool?: string
  code?: string
}

/** `subject` is a call's code (empty for a success), a field's path or a guard's name. */
export type Tally = { tool: string; subject: string; count: number }

export interface Summary {
  /** The first and last buckets, and their length, in milliseconds. */
  from: number
  to: number
  step: number
  calls: (Tally & { at: number })[]
  fields: Tally[]
  shadowed: Tally[]
  /** The part of `shadowed` in which the guard could not make its check. */
  shadowFaults?: Tally[]
  /** Each tool's logged calls, in the hours that `shadowed` counts. */
  logged?: Tally[]
}

export interface Alert {
  id: string
  tenant: string | null
  kind: 'rejections' | 'containment'
  rule: 'threshold' | 'baseline' | 'event'
  message: string
  at: string
  lastAt: string
  open: boolean
  delivery: 'none' | 'pending' | 'delivered' | 'failed'
}

export const UNVERIFIED_LOG = 'unverified'

/** The prefix keeps any tenant's name from reaching the log of unverified callers. */
export function logName(tenant: string | null): string {
  return tenant === null ? UNVERIFIED_LOG : `tenant:${tenant}`
}

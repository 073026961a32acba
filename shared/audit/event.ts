import type { Verdict } from '../preflight/verdict.ts'
import type { Issue, RefusalCode } from '../tool/refusal.ts'

export const OUTCOMES = ['refused', 'ok', 'shadowed', 'approved', 'denied'] as const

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
  message?: string
  detail?: string
  issues?: Issue[]
  repairs?: Issue[]
  reason?: string
  verdict?: Verdict
  /** The guard that refused, or would have. */
  guard?: string
  /** The id of the approval that was asked for, decided or used. */
  approval?: string
  /** The handler's own lines. */
  logs?: string[]
  /** Set when a handler returned a foreign row, or tried a host that it may not. */
  alert?: boolean
}

export type NewEvent = Omit<AuditEvent, 'at'>

export interface AuditQuery {
  tool?: string
  code?: string
  outcome?: string
  session?: string
  /** Milliseconds since the epoch. */
  since?: number
  /** Only events before this position. */
  cursor?: number
  limit: number
}

export type Verification =
  | { ok: true; events: number; head: string }
  | { ok: false; events: number; head: string; position: number }

/** The audit Durable Object, as its callers see it. */
export interface AuditStore {
  append(events: NewEvent[]): Promise<void>
  /** A page of `{events, cursor}`, already JSON. */
  page(query: AuditQuery): Promise<string>
  verify(): Promise<Verification>
}

export const UNVERIFIED_LOG = 'unverified'

/** The prefix keeps any tenant's name from reaching the log of unverified callers. */
export function logName(tenant: string | null): string {
  return tenant === null ? UNVERIFIED_LOG : `tenant:${tenant}`
}

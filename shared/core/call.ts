import type { ContentBlock } from './content.ts'
import type { CallError } from './refusal.ts'

// The words that every floor uses of a call.

/** Of a record. It changes with every write, and never comes back. */
export type Version = number | string

/** One message of the conversation, as the orchestrator reports it. */
export interface Message {
  role: string
  content: string
}

export type Reply<Result = unknown> =
  | { ok: true; callId: string; result: Result; content?: readonly ContentBlock[]; replayed?: true }
  | { ok: false; callId: string; error: CallError }

/** What the pre-flight model says of a high-risk call. */
export interface Verdict {
  verdict: 'allow' | 'deny' | 'escalate'
  reason: string
}

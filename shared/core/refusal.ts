import type { Approver } from './approver.ts'
import { describeError } from './log.ts'

/** Every way in which a call can be refused, with its HTTP status. */
export const STATUS = {
  malformed_request: 400,
  unauthenticated: 401,
  forbidden: 403,
  preflight_denied: 403,
  approval_denied: 403,
  unknown_tool: 404,
  not_found: 404,
  version_mismatch: 409,
  idempotency_conflict: 409,
  in_progress: 409,
  outcome_unknown: 409,
  repeated_call: 409,
  too_large: 413,
  invalid_arguments: 422,
  rule_failed: 422,
  read_required: 428,
  step_required: 428,
  unseen_value: 428,
  approval_required: 428,
  budget_exceeded: 429,
  tool_failed: 500,
  invalid_output: 502,
  egress_denied: 502,
  unavailable: 503,
  preflight_unavailable: 503,
  timeout: 504,
} as const

export type RefusalCode = keyof typeof STATUS

const RETRYABLE: ReadonlySet<RefusalCode> = new Set<RefusalCode>([
  'in_progress',
  'budget_exceeded',
  'unavailable',
  'preflight_unavailable',
  'timeout',
])

export interface Issue {
  path: string
  message: string
}

/** The call to make next. */
export interface Remedy {
  tool: string
  arguments: Record<string, unknown>
}

/** What an agent is told of a request for approval. */
export interface ApprovalRequest {
  id: string
  expiresAt: string
  preview: string | null
  approver?: Approver
  /** The page on which it is decided. Holding it decides nothing. */
  url?: string
}

/** A refusal as the caller sees it. */
export interface CallError {
  code: RefusalCode
  message: string
  /** Whether the same call, unchanged, may succeed later. */
  retryable: boolean
  issues?: Issue[]
  remedy?: Remedy
  /** The names of a policy's rules that the call broke. */
  rules?: string[]
  /** Seconds until a retry can succeed. */
  retryAfter?: number
  /** With `approval_required`: the request that a person has to decide. */
  approval?: ApprovalRequest
}

export interface RefusalOptions extends Partial<Omit<CallError, 'code' | 'message'>> {
  /** The precise reason, for the operator: it is logged, and never sent to the caller. */
  detail?: string
  /** For a guard's `approval_required`: who it is for, if not the tool's `approver`. */
  approver?: Approver
}

/** A refusal is a value: guards and handlers return it, and nothing throws it. */
export class Refusal {
  readonly error: CallError
  readonly detail: string | undefined
  readonly approver: Approver | undefined

  constructor(error: CallError, detail?: string, approver?: Approver) {
    this.approver = approver
    this.error = error
    this.detail = detail
  }
}

/**
 * Makes a refusal. The model reads the message, so it should say what to do next.
 *
 * @example return refuse('rule_failed', 'This order has shipped. Offer a return instead.')
 */
export function refuse(code: RefusalCode, message: string, options: RefusalOptions = {}): Refusal {
  const { detail, approver, retryable = RETRYABLE.has(code), ...rest } = options
  return new Refusal({ code, message, retryable, ...rest }, detail, approver)
}

export function refused(value: unknown): value is Refusal {
  return value instanceof Refusal
}

/** What a caller is told when a write may or may not have happened. */
export function outcomeUnknown(what: string, options?: RefusalOptions): Refusal {
  const message = `${what}, and may have taken effect. Do not repeat it: read the record to find out.`
  return refuse('outcome_unknown', message, options)
}

/** For a store or a service that failed. What it threw is for the log alone. */
export function unavailable(message: string, error: unknown): Refusal {
  return refuse('unavailable', message, { detail: describeError(error) })
}

import type { CallError } from '../core/refusal.ts'
import {
  type Answer,
  type ClientOptions,
  type Exchange,
  exchange,
  ToolwardError,
} from './transport.ts'

export function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const abort = (): void => {
      clearTimeout(timer)
      reject(signal?.reason)
    }
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort)
      resolve()
    }, ms)
    signal?.addEventListener('abort', abort, { once: true })
  })
}

const LONGEST_POLL_MS = 2000
/** A refusal that asks for a longer wait goes to the caller, who may have better to do. */
const LONGEST_WAIT_MS = 5000

/** `inDoubt`: a try may have had its effect, and the last answer does not say. */
export type Outcome<T> = Answer<T> & { inDoubt: boolean }

export interface Retried<T> extends Exchange {
  /** For an answer that holds several calls' results: the refusal among them that another try may settle. */
  unsettled?(body: T): CallError | undefined
  /** Whether it has been sent before under this key, with no answer. */
  resent?: boolean
}

/**
 * Sends a call again after a passing fault, and waits for one that is still running. Every try
 * carries one key, so it has one effect.
 */
export async function exchangeOnce<T>(
  options: ClientOptions,
  request: Retried<T>,
): Promise<Outcome<T>> {
  const { retries = 3, retryDelayMs = 250, waitMs = retries > 0 ? 300_000 : 0 } = options
  const keyed = { ...request, idempotencyKey: request.idempotencyKey ?? crypto.randomUUID() }
  let [faults, polls, waited] = [0, 0, 0]
  let sent = request.resent ?? false
  for (;;) {
    let running = false
    let askedMs = 0
    try {
      const answer = await exchange<T>(options, keyed)
      const error = answer.error ?? request.unsettled?.(answer.body)
      running = error?.code === 'in_progress'
      sent ||= running || error?.code === 'outcome_unknown'
      // A budget may take a day to free up, which is for the caller to weigh. The model can weigh
      // a fault inside a batch, unless an earlier try may have got through.
      const passing =
        !!error?.retryable && error.code !== 'budget_exceeded' && (sent || !!answer.error)
      askedMs = (error?.retryAfter ?? 0) * 1000
      const spent = running ? waited >= waitMs : faults >= retries || askedMs > LONGEST_WAIT_MS
      if (!passing || spent) return { ...answer, inDoubt: passing && sent }
    } catch (error) {
      const refused = error instanceof ToolwardError && error.status < 500
      if (faults >= retries || request.signal?.aborted || refused) {
        // With the key, the caller can find out later whether a try got through.
        if (error instanceof Error) Reflect.set(error, 'idempotencyKey', keyed.idempotencyKey)
        throw error
      }
      sent = true
    }
    const delay = running
      ? Math.min(Math.max(retryDelayMs, 1) * 2 ** polls++, LONGEST_POLL_MS)
      : askedMs + retryDelayMs * 2 ** faults++ * (0.5 + Math.random())
    if (running) waited += delay
    await pause(delay, request.signal)
  }
}

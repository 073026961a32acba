import type { ApprovalRequest } from '../core/refusal.ts'
import type { Approval } from '../state/ledger/protocol.ts'
import { exchangeOnce, pause } from './retry.ts'
import { type ClientOptions, expectOk, ToolwardError } from './transport.ts'

/** The gateway holds each request this long, which proxies allow. */
const HOLD_SECONDS = 25
/** A request that is gone within this long of its end has expired, and was not replaced. */
const CLOCK_SKEW_MS = 30_000

export interface WaitOptions {
  /** With `wait`, a call that needs a person waits for the decision, and is then sent again under the same key. */
  approvals?: 'wait'
  /** Hears of each request once, before any waiting. Show its `url` to whoever is to decide. */
  onApproval?(request: ApprovalRequest): unknown
  signal?: AbortSignal
}

export function approvalPath(id: string): string {
  return `/v1/approvals/${encodeURIComponent(id)}`
}

/** `everyMs` is the least time between two requests, for a gateway that does not hold them. */
export async function decision(
  options: ClientOptions,
  id: string,
  { everyMs = 2000, signal }: { everyMs?: number; signal?: AbortSignal },
): Promise<Approval['status'] | 'expired'> {
  const path = `${approvalPath(id)}?wait=${HOLD_SECONDS}`
  for (;;) {
    const next = Date.now() + everyMs
    const answer = await exchangeOnce<{ approval: Approval }>(options, { path, signal })
    const status = answer.error?.code === 'not_found' ? 'expired' : expectOk(answer).approval.status
    if (status !== 'pending') return status
    await pause(Math.max(0, next - Date.now()), signal)
  }
}

/** A wait may be long, so it outlasts a gateway that is away for a while. */
async function hasExpired(
  options: ClientOptions,
  { id, expiresAt }: ApprovalRequest,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  const isLate = (): boolean => Date.now() > Date.parse(expiresAt) - CLOCK_SKEW_MS
  for (;;) {
    try {
      return (await decision(options, id, { signal })) === 'expired' && isLate()
    } catch (error) {
      if (isLate() || (error instanceof ToolwardError && error.status < 500)) throw error
      await pause(options.retryDelayMs ?? 1000, signal)
    }
  }
}

/**
 * Sends, and sends again whenever the requests in the answer have been decided or replaced. When
 * one expires the waiting ends, and the answer says that approval is still required.
 */
export async function untilDecided<T>(
  options: ClientOptions,
  send: () => Promise<T>,
  requestsIn: (answer: T) => readonly ApprovalRequest[],
  { approvals, onApproval, signal }: WaitOptions,
): Promise<T> {
  const known = new Set<string>()
  for (let waits = approvals === 'wait'; ; ) {
    const answer = await send()
    const asked = requestsIn(answer).filter(({ id }) => !known.has(id) && known.add(id))
    for (const request of asked) await onApproval?.(request)
    if (!waits || asked.length === 0) return answer
    const expired = await Promise.all(asked.map((request) => hasExpired(options, request, signal)))
    if (expired.every(Boolean)) return answer
    waits = !expired.includes(true)
  }
}

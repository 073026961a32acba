import { redactorFor } from '../audit/record.ts'
import type { Success } from '../guards/guard.ts'
import { digest } from '../support/json.ts'
import { describeError, logFault } from '../support/log.ts'
import type { Call } from '../tool/call.ts'
import { type Refusal, type RefusalCode, refused } from '../tool/refusal.ts'
import type { Reply } from '../tool/wire.ts'
import { keyName, Replay } from './idempotency.ts'
import type { Effect, PastCall } from './protocol.ts'

/** After these, nobody knows how far the handler got. */
const UNKNOWN: readonly RefusalCode[] = [
  'outcome_unknown',
  'timeout',
  'tool_failed',
  'egress_denied',
]

function effectOf<Args>({ started }: Call<Args>, outcome: Success | Refusal): Effect {
  if (!started) return 'stopped'
  if (!refused(outcome) || outcome.error.code === 'invalid_output') return 'done'
  return UNKNOWN.includes(outcome.error.code) ? 'unknown' : 'declined'
}

function toPastCall<Args>(call: Call<Args>, outcome: Success | Refusal): PastCall {
  const error = refused(outcome) ? outcome.error : undefined
  return {
    tool: call.tool,
    at: Date.now(),
    arguments: redactorFor(call.trail, call.services).payload(call.input),
    code: error?.code ?? null,
    remedy: error?.remedy,
    transient: !!error && (error.retryable || error.code === 'approval_required'),
    wrote: !error && call.definition.contract.risk !== 'read',
    userTurns: call.context.filter(({ role }) => role === 'user').length,
    fingerprint: call.fingerprint,
    answer: digest(refused(outcome) ? outcome.error : outcome.result),
  }
}

/**
 * The round trip after the handler. If it fails the caller's answer stands, and the call's key
 * stays claimed until it reads as an unknown outcome.
 */
export async function settle<Args>(
  call: Call<Args>,
  outcome: Success | Refusal | Replay,
): Promise<void> {
  const { id: callId, tool } = call
  try {
    if (outcome instanceof Replay) return await call.ledger.closeTenant('stopped')
    const name = keyName(call)
    const reply: Reply = refused(outcome)
      ? { ok: false, callId, error: outcome.error }
      : { ok: true, callId, result: outcome.result }
    // Being turned away for repeating is not one more repeat, or the block would never end.
    const counts = reply.ok || reply.error.code !== 'repeated_call'
    await call.ledger.close({
      effect: effectOf(call, outcome),
      call: counts ? toPastCall(call, outcome) : undefined,
      key: name === undefined ? undefined : { name, reply: JSON.stringify(reply) },
      approval: call.trail.approval,
    })
  } catch (error) {
    logFault('ledger_unsettled', { callId, tool, cause: call.redact(describeError(error)) })
  }
}

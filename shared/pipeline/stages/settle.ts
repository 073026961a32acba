import { toKeep } from '../../contract/field-rules.ts'
import type { Reply } from '../../core/call.ts'
import { canonical, digest } from '../../core/json.ts'
import { describeError, logFault } from '../../core/log.ts'
import { refused } from '../../core/refusal.ts'
import { withoutSecrets } from '../../core/secrets.ts'
import type { Lifetime } from '../../core/time.ts'
import type { NewEvent } from '../../state/audit/event.ts'
import type { CallClosing } from '../../state/call-ledger.ts'
import type { PastCall } from '../../state/ledger/protocol.ts'
import { observe } from '../call/observe.ts'
import { append, eventOf, isNotable, redactorFor, shadowEvents } from '../call/record.ts'
import type { Authorised, Done, Ending } from '../call/values.ts'

export function pastCall<Args>(
  call: Authorised<Args>,
  outcome: Ending['outcome'],
  wrote: boolean,
): PastCall {
  const { trail, services, tool, userTurns, which } = call
  const redact = redactorFor(trail, services)
  const error = refused(outcome) ? outcome.error : undefined
  const remedy = error?.remedy
  return {
    tool: tool.contract.name,
    at: Date.now(),
    arguments: redact.payload(trail.input ?? trail.arguments),
    code: error?.code ?? null,
    // Half a call is no remedy, so one that has anything to hide is not kept.
    remedy: canonical(redact.payload(remedy)) === canonical(remedy) ? remedy : undefined,
    transient: !!error && (error.retryable || error.code === 'approval_required'),
    wrote,
    userTurns,
    fingerprint: which.fingerprint,
    answer: digest(refused(outcome) ? outcome.error : outcome.result),
  }
}

function mayHaveWritten<Args>({ call, effect }: Done<Args>): boolean {
  return call?.tool.contract.risk !== 'read' && (effect === 'done' || effect === 'unknown')
}

/** Whatever made a refusal, be it a handler or a guard, the tool's secrets are taken out here. */
export function replyOf<Args>({ trail: { callId, secrets }, outcome }: Done<Args>): Reply {
  if (!refused(outcome)) {
    if ('ok' in outcome) return outcome
    const { result, content } = outcome
    return content ? { ok: true, callId, result, content } : { ok: true, callId, result }
  }
  return {
    ok: false,
    callId,
    error: { ...withoutSecrets(outcome.error, secrets), code: outcome.error.code },
  }
}

/** The call's one event. */
export function ownEvent<Args>(done: Done<Args>): NewEvent {
  const { trail, services, outcome } = done
  if (!refused(outcome)) return eventOf(trail, services)
  return eventOf({ ...trail, wrote: mayHaveWritten(done) }, services, outcome)
}

export function closingOf<Args>(
  call: Authorised<Args>,
  done: Done<Args>,
  reply: Reply,
): CallClosing {
  const { effect, outcome, screened } = done
  // Being turned away for repeating is not one more repeat, or the block would never end.
  const counts = reply.ok || reply.error.code !== 'repeated_call'
  return {
    effect: effect === 'earlier' || effect === 'later' ? 'stopped' : effect,
    call: counts ? { ...pastCall(call, outcome, mayHaveWritten(done)), screened } : undefined,
    key:
      call.key === undefined
        ? undefined
        : { name: call.key, reply: toKeep(call.tool.contract, reply) },
    approval: call.trail.approval,
  }
}

/** If the ledger fails the caller's answer stands, and the call's key stays claimed until it reads as an unknown outcome. */
async function told<Args>(
  { trail, services }: Done<Args>,
  telling: () => Promise<void>,
): Promise<boolean> {
  try {
    await telling()
    return true
  } catch (error) {
    const cause = redactorFor(trail, services).text(describeError(error))
    logFault('ledger_unsettled', { callId: trail.callId, tool: trail.tool, cause })
    return false
  }
}

async function close<Args>(
  done: Done<Args>,
  reply: Reply,
  owed?: Pick<CallClosing, 'event' | 'unconfirmed'>,
): Promise<boolean> {
  const { call, effect } = done
  if (!call?.ledger.used || effect === 'later') return false
  return told(done, () =>
    effect === 'earlier'
      ? call.ledger.closeTenant('stopped')
      : call.ledger.close({ ...closingOf(call, done, reply), ...owed }),
  )
}

export async function settle<Args>(done: Done<Args>, lifetime?: Lifetime): Promise<Reply> {
  const { call, trail, services, effect } = done
  const reply = replyOf(done)
  // A replay was logged the first time, and a task is when it ends.
  const elsewhere = reply.ok && (effect === 'earlier' || effect === 'later')
  const logged = !reply.ok || (!elsewhere && (services.settings.AUDIT_READS || isNotable(trail)))
  if (!logged && !call?.ledger.used && !trail.shadowed)
    return observe(trail, reply, services.settings)
  // The ledger may hold an event for this call too, and the log takes whichever comes first.
  const began = call?.ledger.began
  const own = logged ? [{ ...ownEvent(done), began }] : []
  const events = [...shadowEvents(trail, services), ...own]

  // After a write, the ledger lets go of its event only when the log has this one, or it has this one in its place.
  if (!began || effect === 'stopped' || effect === 'earlier') {
    await Promise.all([append(events, services), close(done, reply)])
  } else if (call.hasWaited && lifetime) {
    // This saves a wait, for one more request after the reply.
    const closing = close(done, reply, { unconfirmed: own[0] })
    const [taken, closed] = await Promise.all([append(events, services), closing])
    const confirm = (): Promise<void> => call.ledger.confirm(taken ? undefined : own[0])
    if (closed) lifetime.waitUntil(told(done, confirm))
  } else {
    await close(done, reply, { event: (await append(events, services)) ? undefined : own[0] })
  }
  return observe(trail, reply, services.settings)
}

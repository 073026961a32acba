import type { Reply } from '../../core/call.ts'
import { describeError, logFault } from '../../core/log.ts'
import { type Redactor, redactor } from '../../core/redact.ts'
import type { Refusal } from '../../core/refusal.ts'
import { withDeadline } from '../../core/time.ts'
import { APPEND_DEADLINE_MS, type NewEvent, withoutMarks } from '../../state/audit/event.ts'
import type { Services } from './services.ts'
import type { Trail } from './trail.ts'

export const MAX_LOG_LINE = 500

/** Whether a success is logged. Plain reads are not. */
export function isNotable({ contract, repairs, shadowed, approval, logs }: Trail): boolean {
  return contract?.risk !== 'read' || repairs.length > 0 || !!(shadowed ?? approval ?? logs)
}

export function redactorFor(trail: Trail, { sensitive, secrets }: Services): Redactor {
  const sources = [trail.arguments, trail.input, trail.result, trail.session?.grant?.arguments]
  return redactor(sensitive, [...(trail.secrets ?? []), ...secrets], sources)
}

/** The one place where an event is made. */
export function eventOf(trail: Trail, services: Services, refusal?: Refusal): NewEvent {
  const redact = redactorFor(trail, services)
  const { callId, session, tool, version, route, reason, verdict, repairs } = trail
  const { error, detail } = refusal ?? {}
  // The message repeats the first issue, which may have been redacted.
  const message = error?.code === 'invalid_arguments' ? undefined : error?.message
  const cutOff = trail.wrote && error?.code === 'outcome_unknown'
  return {
    callId,
    tool: trail.contract?.name ?? (tool === undefined ? null : redact.text(tool, 100)),
    version: typeof version === 'string' ? redact.text(version, 40) : null,
    tenant: session?.tenant ?? null,
    user: session?.user ?? null,
    session: session?.id ?? null,
    outcome: cutOff ? 'unknown' : error ? 'refused' : (trail.decision ?? 'ok'),
    code: error?.code ?? null,
    arguments: redact.payload(trail.arguments),
    unlisted: (tool !== undefined && !trail.contract) || undefined,
    traceparent: trail.traceparent,
    guard: trail.guard,
    guards: trail.guards?.some((name) => name !== trail.guard) ? trail.guards : undefined,
    logs: trail.logs?.map((line) => redact.text(line, MAX_LOG_LINE)),
    wrote: trail.wrote || undefined,
    routine: trail.routine ?? (trail.contract?.risk === 'read' && !trail.decision),
    alert: trail.alert,
    approval: error?.approval?.id ?? trail.approval,
    route: route && redact.text(route, 200),
    message: message && redact.text(message),
    detail: detail && redact.text(detail),
    issues: error?.issues && redact.issues(error.issues),
    repairs: repairs.length > 0 ? redact.issues(repairs) : undefined,
    reason: reason && redact.text(reason),
    verdict: verdict && { ...verdict, reason: redact.text(verdict.reason) },
  }
}

export function shadowEvents(trail: Trail, services: Services): NewEvent[] {
  return Array.from(trail.shadowed ?? [], ([guard, spared]) => ({
    ...eventOf(trail, services, spared),
    outcome: 'shadowed',
    guard,
    guards: undefined,
  }))
}

/** Gives whether the log has the events. If it is down, they go to the platform's log. */
export async function append(events: NewEvent[], services: Services): Promise<boolean> {
  try {
    if (events[0])
      await withDeadline(
        APPEND_DEADLINE_MS,
        services.stores.intake(events[0].tenant).append(events),
      )
    return true
  } catch (error) {
    const at = new Date().toISOString()
    for (const event of events.map(withoutMarks))
      logFault('audit_unavailable', { cause: describeError(error), event: { at, ...event } })
    return false
  }
}

/** Logs a request that is no tool call, or never reached its tool. */
export async function record(trail: Trail, services: Services, refusal?: Refusal): Promise<void> {
  await append([eventOf(trail, services, refusal)], services)
}

/** How such a request's refusal becomes a reply, so that none is answered unrecorded. */
export async function reject(trail: Trail, services: Services, refusal: Refusal): Promise<Reply> {
  await record(trail, services, refusal)
  return { ok: false, callId: trail.callId, error: refusal.error }
}

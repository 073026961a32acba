import type { Verdict } from '../preflight/verdict.ts'
import type { Session } from '../session/session.ts'
import { describeError, logFault } from '../support/log.ts'
import { withDeadline } from '../support/time.ts'
import type { Contract } from '../tool/contract.ts'
import type { Issue, Refusal } from '../tool/refusal.ts'
import type { Services } from '../tool/services.ts'
import type { Reply } from '../tool/wire.ts'
import type { NewEvent } from './event.ts'
import type { Stopwatch } from './observe.ts'
import { type Redactor, redactor } from './redact.ts'

const APPEND_DEADLINE_MS = 3000

/** What is known about a request so far. The pipeline adds to it, and it becomes the event. */
export interface Trail {
  callId: string
  repairs: Issue[]
  tool?: string
  route?: string
  contract?: Contract
  session?: Session
  version?: unknown
  arguments?: unknown
  reason?: string
  verdict?: Verdict
  secrets?: readonly string[]
  guard?: string
  /** What guards in shadow mode would have answered, by their names. */
  shadowed?: ReadonlyMap<string, Refusal>
  approval?: string
  logs?: string[]
  alert?: boolean
  traceparent?: string
  stopwatch?: Stopwatch
  decision?: 'approved' | 'denied'
}

/** Whether a success is logged. Plain reads are not. */
export function isNotable({ contract, repairs, shadowed, approval, logs }: Trail): boolean {
  return contract?.risk !== 'read' || repairs.length > 0 || !!(shadowed ?? approval ?? logs)
}

export function newTrail(known: Partial<Trail>): Trail {
  return { callId: crypto.randomUUID(), repairs: [], ...known }
}

export function redactorFor({ contract, secrets = [] }: Trail, services: Services): Redactor {
  return redactor(contract?.sensitive ?? [], [...secrets, ...services.secrets])
}

function toEvent(trail: Trail, refusal: Refusal | undefined, redact: Redactor): NewEvent {
  const { callId, session, tool, version, route, reason, verdict, repairs } = trail
  const { error, detail } = refusal ?? {}
  // The message repeats the first issue, which may have been redacted.
  const message = error?.code === 'invalid_arguments' ? undefined : error?.message
  return {
    callId,
    tool: tool === undefined ? null : redact.text(tool, 100),
    version: typeof version === 'string' ? redact.text(version, 40) : null,
    tenant: session?.tenant ?? null,
    user: session?.user ?? null,
    session: session?.id ?? null,
    outcome: error ? 'refused' : (trail.decision ?? 'ok'),
    code: error?.code ?? null,
    arguments: redact.payload(trail.arguments),
    unlisted: (tool !== undefined && !trail.contract) || undefined,
    traceparent: trail.traceparent,
    guard: trail.guard,
    logs: trail.logs,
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

/** The one writer of the audit log. If that is down, the event goes to the platform's log. */
export async function record(trail: Trail, services: Services, refusal?: Refusal): Promise<void> {
  const redact = redactorFor(trail, services)
  const shadows = Array.from(
    trail.shadowed ?? [],
    ([guard, spared]): NewEvent => ({
      ...toEvent(trail, spared, redact),
      outcome: 'shadowed',
      guard,
    }),
  )
  const events = [...shadows, toEvent(trail, refusal, redact)]
  try {
    await withDeadline(
      APPEND_DEADLINE_MS,
      services.intake(trail.session?.tenant ?? null).append(events),
    )
  } catch (error) {
    const at = new Date().toISOString()
    for (const event of events)
      logFault('audit_unavailable', { cause: describeError(error), event: { at, ...event } })
  }
}

/** The only way in which a refusal becomes a reply, so that none is answered unrecorded. */
export async function reject(trail: Trail, services: Services, refusal: Refusal): Promise<Reply> {
  await record(trail, services, refusal)
  return { ok: false, callId: trail.callId, error: refusal.error }
}

import { LEDGER_DEADLINE_MS } from '../ledger/call-ledger.ts'
import type { Approval } from '../ledger/protocol.ts'
import { describeError } from '../support/log.ts'
import { withDeadline } from '../support/time.ts'
import type { Call } from './call.ts'
import { type Refusal, refuse } from './refusal.ts'

/** A person must be shown all that they approve, so nothing is cut to fit. */
const MAX_APPROVAL_LENGTH = 64 * 1024

export function approvalDenied({ note }: Approval): Refusal {
  return refuse(
    'approval_denied',
    `A person declined this call. Do not repeat it.${note ? ` They wrote: ${note}` : ''}`,
  )
}

async function file<Args>(
  { services, session, fingerprint }: Call<Args>,
  request: Approval,
): Promise<Approval> {
  const approval = await services
    .ledger(session.tenant, session.user)
    .requestApproval(fingerprint, request)
  // Done on every ask, so that a request which once missed the inbox gets there on a retry.
  await services.ledger(session.tenant).listApproval(approval)
  return approval
}

/** Asks a person about exactly this call. The agent repeats the call once they have agreed. */
export async function askForApproval<Args>(
  call: Call<Args>,
  cause: string,
  preview: string | null,
): Promise<Refusal> {
  const { session, definition, services } = call
  const now = Date.now()
  const request: Approval = {
    // Ids sort by age, which gives the inbox its order and its cursor.
    id: `${now.toString(36)}-${crypto.randomUUID()}`,
    status: 'pending',
    tool: call.tool,
    version: definition.contract.version,
    user: session.user,
    session: session.id,
    arguments: call.input,
    preview,
    reason: call.reason ?? null,
    cause,
    expiresAt: new Date(now + services.settings.APPROVAL_SECONDS * 1000).toISOString(),
  }
  if (JSON.stringify(request).length > MAX_APPROVAL_LENGTH) {
    return refuse(
      'too_large',
      `A call that needs approval may be ${MAX_APPROVAL_LENGTH} characters long.`,
    )
  }
  try {
    const { id, expiresAt } = await withDeadline(2 * LEDGER_DEADLINE_MS, file(call, request))
    const message = `A person must approve this call. ${cause} Tell the user, and repeat the same call once it is approved.`
    return refuse('approval_required', message, { approval: { id, expiresAt, preview } })
  } catch (error) {
    return refuse('unavailable', 'Approval cannot be asked for now. Retry later.', {
      detail: describeError(error),
    })
  }
}

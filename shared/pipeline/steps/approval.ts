import type { Approver } from '../../core/approver.ts'
import { type Refusal, refuse, unavailable } from '../../core/refusal.ts'
import { withDeadline } from '../../core/time.ts'
import { LEDGER_DEADLINE_MS } from '../../state/call-ledger.ts'
import type { Approval, Asked, Shown, Topic } from '../../state/ledger/protocol.ts'
import type { Admitted } from '../call/values.ts'

/** A person must be shown all that they approve, so nothing is cut to fit. */
const MAX_APPROVAL_LENGTH = 64 * 1024

/** What a person is to be asked about a call, and who. */
export interface Question extends Shown {
  causes: string[]
  approver: Approver
}

const WHO: Record<Approver, string> = {
  user: 'The user must confirm this call.',
  operator: 'A person must approve this call.',
  'two operators': 'Two people must approve this call.',
}

function adviceOn(approver: Approver, url: string | undefined): string {
  if (!url) return 'Tell the user, and'
  return approver === 'user'
    ? `Give the user this link: ${url} Then`
    : `Tell the user. Only an operator can decide it, at ${url} Then`
}

function linkTo(id: string, base: string | undefined): string | undefined {
  return base && `${base.replace(/\/$/, '')}/approvals/${id}`
}

/** Format 1 kept only the first cause. */
export function causesOf({ causes, cause }: Approval): string[] {
  return causes ?? [cause]
}

export function approvalDenied({ note }: Approval): Refusal {
  return refuse(
    'approval_denied',
    `A person declined this call. Do not repeat it.${note ? ` They wrote: ${note}` : ''}`,
  )
}

/** Trading a token for an agent's gives a new session, which must not shake off a person's word. */
export function topicOf<Args>({ session, tool: { contract }, which }: Admitted<Args>): Topic {
  const family = session.grant?.parent ?? session.id
  return { family, tool: contract.name, version: contract.version, names: which.names }
}

async function file<Args>(
  call: Admitted<Args>,
  request: Approval,
  earlier: readonly Asked[],
): Promise<Approval> {
  const { services, session } = call
  const { family, names } = topicOf(call)
  const known = new Set([...names, ...earlier.flatMap((asked) => asked.names)])
  const fingerprint = [call.which.releasedName(call.asTask), ...known].join(' ')
  const { version } = call.guarded
  const asking = {
    format: 1,
    session,
    version,
    sensitive: services.sensitive,
    key: crypto.randomUUID(),
  } as const
  const approval = await services.stores
    .approvals(session)
    .requestApproval(fingerprint, request, family, asking)
  // Done on every ask, so that a request which once missed the inbox gets there on a retry.
  await services.stores.approvals({ tenant: session.tenant }).listApproval(approval)
  return approval
}

/** Asks a person about exactly this call. The agent repeats the call once they have agreed. */
export async function askForApproval<Args>(
  call: Admitted<Args>,
  { causes, preview, view, approver }: Question,
  earlier: readonly Asked[],
): Promise<Refusal> {
  const { session, services } = call
  const { contract } = call.tool
  const now = Date.now()
  // Ids sort by age, which gives the inbox its order and its cursor.
  const newId = `${now.toString(36)}-${crypto.randomUUID()}`
  const request: Approval = {
    id: newId,
    status: 'pending',
    tool: contract.name,
    version: contract.version,
    user: session.user,
    session: session.id,
    arguments: call.input,
    preview,
    view,
    reason: call.trail.reason ?? null,
    cause: causes.join(' '),
    causes,
    approver,
    url: linkTo(newId, call.base),
    expiresAt: new Date(now + services.settings.APPROVAL_SECONDS * 1000).toISOString(),
  }
  if (JSON.stringify(request).length > MAX_APPROVAL_LENGTH)
    return refuse(
      'too_large',
      `A call that needs approval may be ${MAX_APPROVAL_LENGTH} characters long.`,
    )
  try {
    const approval = await withDeadline(2 * LEDGER_DEADLINE_MS, file(call, request, earlier))
    if (approval.status === 'denied') return approvalDenied(approval)
    const { id, expiresAt, cause, approver: who = 'operator' } = approval
    const url = linkTo(id, call.base)
    const message = `${WHO[who]} ${cause} ${adviceOn(who, url)} repeat the same call once it is approved.`
    return refuse('approval_required', message, {
      approval: { id, expiresAt, preview, approver: who, url },
    })
  } catch (error) {
    return unavailable('Approval cannot be asked for now. Retry later.', error)
  }
}

import { Hono } from 'hono'
import * as v from 'valibot'
import { readShape } from '../../contract/request.ts'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import { CONFIRM, DECIDE } from '../../identity/authorise.ts'
import { Assertion } from '../../identity/passkeys.ts'
import { confirmSession } from '../../identity/revocation.ts'
import { append, eventOf, reject } from '../../pipeline/call/record.ts'
import { toResponse } from '../../protocols/http.ts'
import type { Review } from '../../protocols/listing.ts'
import type { ApprovalStore } from '../../state/ledger/approvals.ts'
import type { Approval, Decision } from '../../state/ledger/protocol.ts'
import { ceremoniesOf } from './passkey-routes.ts'
import {
  forApprovers,
  privateJson,
  type Route,
  type Routes,
  readJson,
  signedIn,
  type Visit,
} from './route.ts'

const PAGE = 100
const MAX_WAIT_SECONDS = 50

const Verdict = v.strictObject({
  decision: v.picklist(['approve', 'deny']),
  note: v.optional(v.pipe(v.string(), v.maxLength(500))),
  passkey: v.optional(Assertion),
})

const Wait = v.object({
  wait: v.pipe(v.optional(v.string(), '0'), v.digits(), v.toNumber(), v.maxValue(MAX_WAIT_SECONDS)),
})

/** One that is someone else's gets the same answer. */
function noApproval(): Refusal {
  return refuse('not_found', 'There is no such approval, or it has expired or been replaced.')
}

function asked({ user, id }: Session, approval: Approval): boolean {
  return approval.user === user && approval.session === id
}

function isOperator({ scopes, grant }: Session): boolean {
  return !grant && scopes.includes(DECIDE)
}

function isFor(session: Session, { approver, user }: Approval): boolean {
  const confirms = !session.grant && session.scopes.includes(CONFIRM)
  return isOperator(session) || (confirms && approver === 'user' && user === session.user)
}

/** The tenant's inbox holds copies. The one that counts is in the ledger of the user who asked. */
async function find({ services, session, request }: Visit): Promise<Approval | undefined> {
  const { tenant } = session
  const id = request.param('id') ?? ''
  const { user } = isOperator(session)
    ? ((await services.stores.approvals({ tenant }).approval(id)) ?? session)
    : session
  return services.stores.approvals({ tenant, user }).approval(id)
}

/** A route about one request, for someone whom it is for. */
function about(handle: (visit: Visit, approval: Approval) => Promise<Response | Refusal>): Route {
  return forApprovers(async (visit) => {
    const found = await find(visit)
    if (!found || !isFor(visit.session, found)) return noApproval()
    const trail = { ...visit.trail, approval: found.id }
    const answer = await handle({ ...visit, trail }, found)
    return refused(answer) ? toResponse(await reject(trail, visit.services, answer)) : answer
  })
}

/** What a passkey's challenge is bound to: this one call, as it was shown. */
function purposeOf({ id, tool, version, arguments: args, preview }: Approval): unknown[] {
  return [id, tool, version, args, preview]
}

async function challenge(visit: Visit, approval: Approval): Promise<Response | Refusal> {
  const options = await ceremoniesOf(visit).challenge(purposeOf(approval))
  return refused(options) ? options : privateJson(options)
}

async function review(
  { catalogue, services, session }: Visit,
  approval: Approval,
): Promise<Response> {
  const { id, tool, user, status } = approval
  const owner = { tenant: session.tenant, user }
  const asking =
    status === 'pending' &&
    (await services.stores
      .approvals(owner)
      .asking(id)
      .catch(() => undefined))
  const answer: Review = {
    approval,
    description: catalogue.find(tool)?.description ?? null,
    changed: asking
      ? await catalogue.hasChanged(tool, { ...owner, id, key: asking.key }, services)
      : null,
    isAbandoned: !!asking && !!(await confirmSession(asking.session, services.stores)),
    isOwnSession: asked(session, approval),
    passkeyRequired: services.settings.REQUIRE_PASSKEY,
  }
  return privateJson(answer)
}

async function decide(visit: Visit, found: Approval): Promise<Response | Refusal> {
  const { services, session, trail, catalogue } = visit
  const sent = await readJson(visit, Verdict)
  if (refused(sent)) return sent
  if (asked(session, found)) return refuse('forbidden', 'A session cannot decide on its own call.')

  // Saying no is always safe, so only a yes needs the passkey.
  const needsPasskey = services.settings.REQUIRE_PASSKEY && sent.decision === 'approve'
  const unconfirmed =
    needsPasskey && (await ceremoniesOf(visit).confirm(sent.passkey, purposeOf(found)))
  if (unconfirmed) return unconfirmed

  const status = sent.decision === 'approve' ? 'approved' : 'denied'
  const decision: Decision = { status, decidedBy: session.user, note: sent.note }
  const { tool, version, arguments: args } = found
  const call = { tool, version, arguments: args, contract: catalogue.find(tool) }
  // The ledger stores the event with the decision and sees it into the log, whatever becomes of this request.
  const event = eventOf({ ...trail, ...call, reason: sent.note, decision: status }, services)
  const { approval, first, logs } = await services.stores
    .approvals({ tenant: session.tenant, user: found.user })
    .decide(found.id, { ...decision, asUser: !isOperator(session) }, event)
  if (!approval) return noApproval()
  if (first && !logs) await append([event], services)

  const standing = approval.status === 'denied' ? 'denied' : 'approved'
  const { approvedBy, decidedBy = session.user } = approval
  await services.stores
    .approvals({ tenant: session.tenant })
    .decide(found.id, { status: standing, decidedBy, approvedBy, note: approval.note })
  return standing === status
    ? privateJson({ approval })
    : refuse('rule_failed', `This call was already ${standing}.`)
}

/** An operator's is the tenant's. A user's is what their own agents have asked them. */
async function inbox({ services, session, request }: Visit): Promise<Response> {
  const { tenant, user } = session
  const all = isOperator(session)
  const found = await services.stores
    .approvals(all ? { tenant } : { tenant, user })
    .pendingApprovals(request.query('cursor') ?? '', PAGE, all ? undefined : 'user')
  return privateJson({
    approvals: found.filter((approval) => isFor(session, approval)),
    cursor: found[PAGE - 1]?.id ?? null,
    passkeyRequired: services.settings.REQUIRE_PASSKEY,
  })
}

/** The request as it stands once it is decided, or the time is up. */
export function awaitDecision(
  { services, session }: Pick<Visit, 'services' | 'session'>,
  { id, user }: Pick<Approval, 'id' | 'user'>,
  seconds: number,
): Promise<Approval | undefined> {
  const store = (): ApprovalStore => services.stores.approvals({ tenant: session.tenant, user })
  // An object that restarts meanwhile, or an older one, ends the wait early.
  return store()
    .decided(id, seconds * 1000)
    .catch(() => store().approval(id))
}

async function one(visit: Visit): Promise<Response | Refusal> {
  const { session, request } = visit
  const query = readShape(Wait, request.query())
  if (refused(query)) return query
  const found = await find(visit)
  if (!found || !(asked(session, found) || isFor(session, found))) return noApproval()
  const waits = query.wait > 0 && found.status === 'pending'
  const approval = waits ? await awaitDecision(visit, found, query.wait) : found
  if (!approval) return noApproval()
  // A view may show a person more than its words tell the agent.
  return privateJson({
    approval: isFor(session, approval) ? approval : { ...approval, view: undefined },
  })
}

export function approvalRoutes(): Hono<Routes> {
  return new Hono<Routes>()
    .get('/', forApprovers(inbox))
    .get('/:id', signedIn([], one, { people: true }))
    .get('/:id/review', about(review))
    .post('/:id/challenge', about(challenge))
    .post('/:id', about(decide))
}

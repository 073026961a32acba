import { Hono } from 'hono'
import * as v from 'valibot'
import { readBody } from '../arguments/body.ts'
import { record } from '../audit/record.ts'
import type { Approval, Decision } from '../ledger/protocol.ts'
import { type Refusal, refuse, refused } from '../tool/refusal.ts'
import { readShape } from '../tool/wire.ts'
import { privateJson, type Routes, signedIn, type Visit } from './route.ts'

const DECIDE = 'approvals:decide'
const PAGE = 100

const Verdict = v.strictObject({
  decision: v.picklist(['approve', 'deny']),
  note: v.optional(v.pipe(v.string(), v.maxLength(500))),
})

function noApproval(): Refusal {
  return refuse('not_found', 'There is no such approval, or it has expired.')
}

/** The tenant's inbox holds copies. The one that counts is in the ledger of the user who asked. */
async function find({ services, session, request }: Visit): Promise<Approval | undefined> {
  const copy = await services.ledger(session.tenant).approval(request.param('id') ?? '')
  return copy && services.ledger(session.tenant, copy.user).approval(copy.id)
}

function asked({ session }: Visit, approval: Approval): boolean {
  return approval.user === session.user && approval.session === session.id
}

async function decide(visit: Visit): Promise<Response | Refusal> {
  const { services, session, request, trail } = visit
  const sent = readShape(Verdict, await readBody(request.raw, services.limits))
  if (refused(sent)) return sent
  const found = await find(visit)
  if (!found) return noApproval()
  trail.approval = found.id
  if (asked(visit, found)) return refuse('forbidden', 'A session cannot decide on its own call.')

  const status = sent.decision === 'approve' ? 'approved' : 'denied'
  const decision: Decision = { status, decidedBy: session.user, note: sent.note }
  const { approval, first } = await services
    .ledger(session.tenant, found.user)
    .decide(found.id, decision)
  if (!approval) return noApproval()
  const { tool, version, arguments: args } = approval
  const contract = visit.catalogue.find(tool)
  if (first)
    await record(
      { ...trail, tool, version, arguments: args, contract, reason: sent.note, decision: status },
      services,
    )

  const standing = approval.status === 'denied' ? 'denied' : 'approved'
  await services.ledger(session.tenant).decide(found.id, { ...decision, status: standing })
  return standing === status
    ? privateJson({ approval })
    : refuse('rule_failed', `This call was already ${standing}.`)
}

export function approvalRoutes(): Hono<Routes> {
  const inbox = signedIn([DECIDE], async ({ services, session, request }) => {
    const approvals = await services
      .ledger(session.tenant)
      .pendingApprovals(request.query('cursor') ?? '', PAGE)
    return privateJson({ approvals, cursor: approvals[PAGE - 1]?.id ?? null })
  })
  const one = signedIn([], async (visit) => {
    const approval = await find(visit)
    const visible = approval && (asked(visit, approval) || visit.session.scopes.includes(DECIDE))
    return visible ? privateJson({ approval }) : noApproval()
  })
  return new Hono<Routes>()
    .get('/', inbox)
    .get('/:id', one)
    .post('/:id', signedIn([DECIDE], decide, { confirmed: true }))
}

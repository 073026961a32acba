import * as v from 'valibot'
import { APPROVERS, type Approver, suffices } from '../../core/approver.ts'
import type { Surface } from '../../views/surface.ts'
import type { NewEvent } from '../audit/event.ts'
import { LIMIT, type Remote, type Sql, type SqlValue } from '../storage/ports.ts'
import { notify } from './notices.ts'
import { post } from './outbox.ts'
import {
  type Approval,
  type Asked,
  type Asking,
  type Decision,
  firstName,
  RETENTION_MS,
  showed,
  surestNames,
  type Topic,
} from './protocol.ts'

/** For each user, so that an agent in a loop cannot bury the inbox. */
const MAX_PENDING = 100
/** A request names this many of those before it, in case the inbox missed a change. */
const MAX_REPLACED = 20

const Name = v.pipe(v.string(), v.nonEmpty(), v.maxLength(256))
const Text = v.nullable(v.string())

/** Any tool's Worker can send one, so nothing in it can make a decision or outlast a day. */
const Request = v.object({
  id: Name,
  status: v.fallback(v.literal('pending'), 'pending'),
  tool: Name,
  version: Name,
  user: Name,
  session: Name,
  arguments: v.unknown(),
  preview: Text,
  reason: Text,
  cause: v.string(),
  causes: v.optional(v.array(v.string())),
  approver: v.optional(v.picklist(APPROVERS)),
  view: v.optional(v.custom<Surface>((view) => Array.isArray(Object(view).messages))),
  url: v.optional(v.string()),
  replaces: v.optional(v.pipe(v.array(Name), v.maxLength(MAX_REPLACED))),
  expiresAt: v.pipe(
    v.string(),
    v.check((time) => Date.parse(time) <= Date.now() + RETENTION_MS + 60_000, 'Too far off'),
  ),
})

function checked(approval: Approval): Approval {
  const { success, output, issues } = v.safeParse(Request, approval)
  if (success) return output
  throw new TypeError(`Not a request for approval: ${v.getDotPath(issues[0])}`)
}

/** A request that has been replaced loses its fingerprint. */
const OPEN = "status != 'used' AND fingerprint IS NOT NULL"

function select(sql: Sql, condition: string, ...values: SqlValue[]): Asked[] {
  const query = `SELECT json_set(approval, '$.status', status) AS approval, names
    FROM approvals LEFT JOIN topics USING (id) WHERE expires > ? AND status != 'replaced' AND ${condition}`
  return sql
    .exec<{ approval: string; names: string | null }>(query, Date.now(), ...values)
    .toArray()
    .map((row) => ({
      approval: JSON.parse(row.approval),
      names: row.names?.split(' ') ?? [],
    }))
}

function approvalById(sql: Sql, id: string): Approval | undefined {
  return select(sql, 'id = ?', id)[0]?.approval
}

/**
 * The unused requests that share a name with a call. With a tool and a version, also those made
 * under any other version, which only the worker can compare.
 */
export function askedAbout(
  sql: Sql,
  session: string,
  { family = session, names, tool, version }: Pick<Topic, 'names'> & Partial<Topic>,
): Asked[] {
  const condition = `family IN (?, ?) AND ${OPEN} AND (
    EXISTS (SELECT 1 FROM json_each(?) WHERE instr(' ' || names || ' ', ' ' || value || ' '))
    OR (version IS NOT ? AND approval ->> 'tool' = ?)
  ) ORDER BY approvals.rowid DESC`
  return select(
    sql,
    condition,
    family,
    session,
    JSON.stringify(names),
    version ?? null,
    tool ?? null,
  )
}

/** All that a Worker of release 0.1 asks: its session's newest request under one name. */
export function askedUnder(sql: Sql, session: string, name: string): Approval | undefined {
  const condition = `fingerprint = +? AND session = +? AND ${OPEN} ORDER BY approvals.rowid DESC`
  return select(sql, condition, name, session)[0]?.approval
}

function asking(sql: Sql, id: string): Asking | undefined {
  const [row] = sql.exec<{ asking: string }>('SELECT asking FROM askings WHERE id = ?', id)
  return row && JSON.parse(row.asking)
}

/** With `approver`, only those that are for such a one. */
function pendingApprovals(sql: Sql, after: string, limit: number, approver?: Approver): Approval[] {
  const condition = `status = 'pending' AND id > ? AND (? OR approval ->> 'approver' = +?) ORDER BY id ${LIMIT}`
  const found = select(sql, condition, after, approver ? 0 : 1, approver ?? null, limit)
  return found.map(({ approval }) => approval)
}

/** Stores a request, and marks those that it replaces, even one whose own copy has yet to arrive. */
function add(sql: Sql, approval: Approval, call?: { fingerprint: string; family?: string }): void {
  const { id, session, version, expiresAt, replaces = [] } = approval
  const expires = Date.parse(expiresAt)
  for (const old of replaces) {
    sql.exec(
      `INSERT INTO approvals (id, session, status, approval, expires) VALUES (?, ?, 'replaced', '{}', ?)
       ON CONFLICT DO UPDATE SET status = 'replaced', fingerprint = NULL
       WHERE status IN ('pending', 'approved') AND session = excluded.session`,
      old,
      session,
      expires,
    )
  }
  sql.exec(
    "INSERT OR IGNORE INTO approvals VALUES (?, ?, ?, 'pending', NULL, ?, ?)",
    id,
    session,
    call ? firstName(call.fingerprint) : null,
    JSON.stringify(approval),
    expires,
  )
  if (!call?.family) return
  const update = 'UPDATE topics SET family = ?, names = ?, version = ? WHERE id = ?'
  sql.exec(update, call.family, call.fingerprint, version, id)
}

/** Puts a copy in a tenant's inbox. */
function listApproval(sql: Sql, approval: Approval): void {
  const request = checked(approval)
  if (approval.status === 'pending') add(sql, request)
}

/**
 * Files a pending request, unless this call has one that says as much, or has been denied. Gives the
 * one that stands. `fingerprint` is the call's names, with spaces between.
 */
function requestApproval(
  sql: Sql,
  fingerprint: string,
  given: Approval,
  family?: string,
  kept?: Asking,
): Approval {
  const request = checked(given)
  const { session, cause, causes = [cause], approver = 'operator' } = request
  const standing = askedAbout(sql, session, { family, names: surestNames(fingerprint) }).map(
    ({ approval }) => approval,
  )
  const denial = standing.find(({ status }) => status === 'denied')
  if (denial) return denial

  const own = standing.filter((earlier) => earlier.session === session)
  const same = own.find((earlier) => {
    const shown = earlier.causes ?? [earlier.cause]
    const isEnough = suffices(earlier.approver, approver)
    return isEnough && showed(earlier, request) && causes.every((one) => shown.includes(one))
  })
  if (same) return same

  // The call would now do something else, or has a new cause, so a yes to the old request must never be used.
  const replaces = own.flatMap(({ id, replaces = [] }) => [id, ...replaces]).slice(0, MAX_REPLACED)
  const approval = { ...request, replaces: own.length > 0 ? replaces : undefined }
  add(sql, approval, { fingerprint, family })
  const pending = "SELECT count(*) AS count FROM approvals WHERE status = 'pending' AND expires > ?"
  if (sql.exec<{ count: number }>(pending, Date.now()).one().count > MAX_PENDING)
    throw new Error(`This user has ${MAX_PENDING} approvals pending`)
  if (kept) sql.exec('INSERT INTO askings VALUES (?, ?)', approval.id, JSON.stringify(kept))
  notify(sql, approval, kept)
  return approval
}

/**
 * Only a person's first word on a pending request counts, and only its event is logged. Gives the
 * approval as it then stands. An object of release 0.1 drops the event, and does not answer `logs`.
 */
function decide(
  sql: Sql,
  id: string,
  { status, decidedBy, note, asUser, approvedBy: others = [] }: Decision,
  event?: NewEvent,
): { approval: Approval | undefined; first: boolean; logs?: true } {
  const found = approvalById(sql, id)
  if (!found || (asUser && (found.approver !== 'user' || found.user !== decidedBy)))
    return { first: false, logs: true, approval: undefined }
  const { approver, approvedBy: before = [] } = found
  const counts = status === 'approved' && approver === 'two operators'
  if (found.status !== 'pending' || (counts && before.includes(decidedBy)))
    return { first: false, logs: true, approval: found }

  const approvedBy = counts ? [...new Set([...before, ...others, decidedBy])] : undefined
  const isOver = approvedBy?.length !== 1
  sql.exec(
    'UPDATE approvals SET status = ?, approval = json_patch(approval, ?) WHERE id = ?',
    isOver ? status : 'pending',
    JSON.stringify(isOver ? { decidedBy, note, approvedBy } : { approvedBy }),
    id,
  )
  if (event) post(sql, event)
  const approval = approvalById(sql, id)
  if (approval && isOver) notify(sql, approval, asking(sql, id))
  return { first: true, logs: true, approval }
}

export function takeApproval(sql: Sql, id: string, callId: string): boolean {
  const update =
    "UPDATE approvals SET status = 'used', call_id = ? WHERE id = ? AND status = 'approved' AND expires > ? RETURNING id"
  return sql.exec(update, callId, id, Date.now()).toArray().length > 0
}

/** The call never reached its handler, so the approval has not had its one use. */
export function returnApproval(sql: Sql, id: string, callId: string): void {
  sql.exec(
    "UPDATE approvals SET status = 'approved', call_id = NULL WHERE id = ? AND call_id = ?",
    id,
    callId,
  )
}

export const APPROVALS = {
  requestApproval,
  listApproval,
  approval: approvalById,
  asking,
  pendingApprovals,
  decide,
}

/** A user's requests for approval, or a tenant's inbox of them. */
export type ApprovalStore = Remote<typeof APPROVALS> & {
  /** Answers once the request is pending no more, or the time is up. */
  decided(id: string, ms: number): Promise<Approval | undefined>
}

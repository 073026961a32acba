import type { Approval, Decision } from './protocol.ts'

/** For each user, so that an agent in a loop cannot bury the inbox. */
const MAX_PENDING = 100

const WHOLE = "json_set(approval, '$.status', status) AS approval"

function select(sql: SqlStorage, condition: string, ...values: SqlStorageValue[]): Approval[] {
  const query = `SELECT ${WHOLE} FROM approvals WHERE expires > ? AND ${condition}`
  return sql
    .exec<{ approval: string }>(query, Date.now(), ...values)
    .toArray()
    .map((row) => JSON.parse(row.approval))
}

export function approvalById(sql: SqlStorage, id: string): Approval | undefined {
  return select(sql, 'id = ?', id)[0]
}

/** The newest request for this very call, unless it has been used. */
export function approvalFor(
  sql: SqlStorage,
  session: string,
  fingerprint: string,
): Approval | undefined {
  return select(
    sql,
    "fingerprint = ? AND session = ? AND status != 'used' ORDER BY rowid DESC LIMIT 1",
    fingerprint,
    session,
  )[0]
}

export function pendingApprovals(sql: SqlStorage, after: string, limit: number): Approval[] {
  return select(sql, "status = 'pending' AND id > ? ORDER BY id LIMIT ?", after, limit)
}

export function addApproval(sql: SqlStorage, approval: Approval, fingerprint: string | null): void {
  const { id, session, status, expiresAt } = approval
  const values = [id, session, fingerprint, status, JSON.stringify(approval), Date.parse(expiresAt)]
  sql.exec('INSERT OR IGNORE INTO approvals VALUES (?, ?, ?, ?, NULL, ?, ?)', ...values)
}

export function requestApproval(
  sql: SqlStorage,
  fingerprint: string,
  approval: Approval,
): Approval {
  const earlier = approvalFor(sql, approval.session, fingerprint)
  if (earlier && earlier.preview === approval.preview) return earlier
  if (pendingApprovals(sql, '', MAX_PENDING).length === MAX_PENDING) {
    throw new Error(`This user has ${MAX_PENDING} approvals pending`)
  }
  // What the call would do has changed, so a yes to the old request must never be used.
  if (earlier) sql.exec('UPDATE approvals SET fingerprint = NULL WHERE id = ?', earlier.id)
  addApproval(sql, approval, fingerprint)
  return approval
}

export function decideApproval(
  sql: SqlStorage,
  id: string,
  { status, ...signature }: Decision,
): boolean {
  const update = `UPDATE approvals SET status = ?, approval = json_patch(approval, ?)
    WHERE id = ? AND status = 'pending' AND expires > ? RETURNING id`
  return sql.exec(update, status, JSON.stringify(signature), id, Date.now()).toArray().length > 0
}

export function takeApproval(sql: SqlStorage, id: string, callId: string): boolean {
  const update =
    "UPDATE approvals SET status = 'used', call_id = ? WHERE id = ? AND status = 'approved' AND expires > ? RETURNING id"
  return sql.exec(update, callId, id, Date.now()).toArray().length > 0
}

/** A guard stopped the call after all, so the approval has not had its one use. */
export function returnApproval(sql: SqlStorage, id: string, callId: string): void {
  sql.exec(
    "UPDATE approvals SET status = 'approved', call_id = NULL WHERE id = ? AND call_id = ?",
    id,
    callId,
  )
}

import { logFault } from '../../core/log.ts'
import { redactor } from '../../core/redact.ts'
import type { Sql } from '../storage/ports.ts'
import { attempt, type Webhook } from '../storage/webhook.ts'
import type { Approval, Asking } from './protocol.ts'

// Webhooks about approvals. Each is stored with the change that it tells of, and sent until it is taken.

const AT_ONCE = 20
const MAX_PREVIEW = 3000

export interface Notice {
  type: 'approval.requested' | 'approval.decided'
  /** Redacted, as in the audit log. */
  approval: Approval & { tenant: string }
}

function redacted(approval: Approval, { session, sensitive }: Asking): Notice['approval'] {
  const { arguments: args, preview, reason, cause, causes, note } = approval
  const { text, payload } = redactor(sensitive, [], [args])
  return {
    ...approval,
    tenant: session.tenant,
    view: undefined,
    arguments: payload(args),
    preview: preview && text(preview, MAX_PREVIEW),
    reason: reason && text(reason),
    cause: text(cause),
    causes: causes?.map((one) => text(one)),
    note: note && text(note),
  }
}

export function notify(sql: Sql, approval: Approval, asking: Asking | undefined): void {
  if (!asking?.notifies) return
  const type = approval.status === 'pending' ? 'approval.requested' : 'approval.decided'
  const notice: Notice = { type, approval: redacted(approval, asking) }
  // The specification signs with dots between its parts, so an id must have none.
  const id = `${type.replace('.', '-')}-${approval.id}`
  sql.exec(
    'INSERT OR IGNORE INTO notices VALUES (?, ?, 0, ?)',
    id,
    JSON.stringify(notice),
    Date.now(),
  )
}

/** They go together, so that a receiver that hangs holds the ledger's alarm up for one try at most. */
export async function deliverNotices(sql: Sql, webhook: Webhook): Promise<void> {
  const rows = sql.exec<{ id: string; body: string; attempts: number }>(
    `SELECT id, body, attempts FROM notices WHERE due <= ? ORDER BY due LIMIT ${AT_ONCE}`,
    Date.now(),
  )
  const sent = rows.toArray().map(async (row) => {
    const { delivery, due } = await attempt(webhook, row)
    if (delivery === 'failed') logFault('notice_undelivered', { notice: row.id })
    if (due === null) sql.exec('DELETE FROM notices WHERE id = ?', row.id)
    else sql.exec('UPDATE notices SET attempts = attempts + 1, due = ? WHERE id = ?', due, row.id)
  })
  await Promise.all(sent)
}

export function nextNotice(sql: Sql): number | undefined {
  return (
    sql.exec<{ due: number | null }>('SELECT min(due) AS due FROM notices').one().due ?? undefined
  )
}

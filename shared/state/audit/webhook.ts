import { logFault } from '../../core/log.ts'
import type { StateSettings } from '../../settings/state.ts'
import type { Sql } from '../storage/ports.ts'
import { attempt } from '../storage/webhook.ts'

/** Sends the alerts that are due. */
export async function deliverAlerts(sql: Sql, settings: StateSettings): Promise<void> {
  const webhook = { url: settings.ALERT_WEBHOOK_URL, secret: settings.ALERT_WEBHOOK_SECRET }
  const rows = sql.exec<{ id: string; alert: string; attempts: number }>(
    'SELECT id, alert, attempts FROM incidents WHERE due <= ? LIMIT 20',
    Date.now(),
  )
  for (const { id, alert, attempts } of rows.toArray()) {
    const body = `{"type":"alert","alert":${alert}}`
    const { delivery, due } = await attempt(webhook, { id, body, attempts })
    const update =
      'UPDATE incidents SET delivery = ?, attempts = attempts + 1, due = ? WHERE id = ?'
    sql.exec(update, delivery, due, id)
    if (delivery === 'failed') logFault('alert_undelivered', { alert: id })
  }
}

export function nextDelivery(sql: Sql): number | null {
  return sql.exec<{ due: number | null }>('SELECT min(due) AS due FROM incidents').one().due
}

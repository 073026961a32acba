import type { StateSettings } from '../../settings/state.ts'
import type { Sql } from '../storage/ports.ts'
import type { Alert, NewEvent } from './event.ts'
import { MINUTE } from './tallies.ts'

/** An incident is over once its condition has not held for this long. */
const QUIET_MS = 5 * MINUTE

type Finding = Pick<Alert, 'kind' | 'rule' | 'message'>

/** Whether the last minute holds this many rejections. It looks at one row, however many there are. */
function reached(sql: Sql, count: number, now: number): boolean {
  const nth = `SELECT at FROM events WHERE position = (
    SELECT position FROM events INDEXED BY events_outcome WHERE outcome = 'refused' ORDER BY position DESC LIMIT 1 OFFSET ?)`
  const [row] = sql.exec<{ at: string }>(nth, count - 1).toArray()
  return !!row && now - Date.parse(row.at) < MINUTE
}

function surge(
  sql: Sql,
  rules: StateSettings['ALERT_RULES'][string],
  baseline: number | undefined,
  now: number,
): Finding | undefined {
  const { threshold, factor, minimum } = rules
  if (reached(sql, threshold, now))
    return {
      kind: 'rejections',
      rule: 'threshold',
      message: `${threshold} calls were refused within a minute.`,
    }
  const unusual = Math.max(minimum, Math.ceil(factor * (baseline ?? Number.POSITIVE_INFINITY)))
  if (unusual >= threshold || !reached(sql, unusual, now)) return undefined
  return {
    kind: 'rejections',
    rule: 'baseline',
    message: `${unusual} calls were refused within a minute, against a usual ${baseline?.toFixed(2)}.`,
  }
}

/** Opens or prolongs an incident for what these events show. Gives whether one was opened. */
export function raiseAlerts(
  sql: Sql,
  events: readonly NewEvent[],
  settings: StateSettings,
  baseline: number | undefined,
  now: number,
): boolean {
  const tenant = events[0]?.tenant ?? null
  const { ALERT_RULES: all, ALERT_WEBHOOK_URL: webhook } = settings
  const rules = all[tenant !== null && Object.hasOwn(all, tenant) ? tenant : '*']
  const breach = events.find(({ alert }) => alert)
  const findings: (Finding | undefined)[] = [
    rules && events.some(({ outcome }) => outcome === 'refused')
      ? surge(sql, rules, baseline, now)
      : undefined,
    breach && {
      kind: 'containment',
      rule: 'event',
      message: `${breach.tool} returned a foreign row or tried an unlisted host, in call ${breach.callId}.`,
    },
  ]
  let opened = false
  for (const finding of findings.filter((finding) => finding !== undefined)) {
    if (
      sql.exec(
        'UPDATE alerts SET last = ?1 WHERE kind = ?2 AND last > ?1 - ?3',
        now,
        finding.kind,
        QUIET_MS,
      ).rowsWritten > 0
    )
      continue
    const alert = { id: crypto.randomUUID(), tenant, at: new Date(now).toISOString(), ...finding }
    const delivery = webhook ? ['pending', now] : ['none', null]
    sql.exec(
      'INSERT INTO alerts (id, kind, alert, last, delivery, due) VALUES (?, ?, ?, ?, ?, ?)',
      alert.id,
      alert.kind,
      JSON.stringify(alert),
      now,
      ...delivery,
    )
    opened = true
  }
  return opened
}

export function listAlerts(sql: Sql, now: number): Alert[] {
  const rows = sql.exec<{ alert: string; last: number; delivery: Alert['delivery'] }>(
    'SELECT alert, last, delivery FROM alerts ORDER BY rowid DESC LIMIT 100',
  )
  return rows.toArray().map(({ alert, last, delivery }) => ({
    ...JSON.parse(alert),
    lastAt: new Date(last).toISOString(),
    open: now - last < QUIET_MS,
    delivery,
  }))
}

import type { StateSettings } from '../../settings/state.ts'
import type { Sql } from '../storage/ports.ts'
import type { Alert, NewEvent } from './event.ts'
import { MINUTE } from './tallies.ts'

/** An incident is over once its condition has not held for this long. */
const QUIET_MS = 5 * MINUTE
/** Its last time is written this seldom, or a storm would pay for it with each rejection. */
const NOTED_MS = 10_000

type Finding = Pick<Alert, 'kind' | 'rule' | 'message'>

/** Rejections in the last minute, and in a usual one. */
export interface Rates {
  current: number
  baseline: number | undefined
}

function surge(
  rules: StateSettings['ALERT_RULES'][string],
  { current, baseline }: Rates,
): Finding | undefined {
  const { threshold, factor, minimum } = rules
  if (current >= threshold)
    return {
      kind: 'rejections',
      rule: 'threshold',
      message: `${threshold} calls were refused within a minute.`,
    }
  const unusual = Math.max(minimum, Math.ceil(factor * (baseline ?? Number.POSITIVE_INFINITY)))
  if (current < unusual) return undefined
  return {
    kind: 'rejections',
    rule: 'baseline',
    message: `${unusual} calls were refused within a minute, against a usual ${baseline?.toFixed(2)}.`,
  }
}

/** Gives whether an incident of this kind is open. */
function prolong(sql: Sql, kind: Alert['kind'], now: number): boolean {
  const query = 'SELECT id, last FROM incidents WHERE kind = ? AND last > ?'
  const [open] = sql.exec<{ id: string; last: number }>(query, kind, now - QUIET_MS).toArray()
  if (open && now - open.last >= NOTED_MS)
    sql.exec('UPDATE incidents SET last = ? WHERE id = ?', now, open.id)
  return !!open
}

/** Opens or prolongs an incident for what these events show, and gives whether one was opened. Only rejections bring `rates`. */
export function raiseAlerts(
  sql: Sql,
  events: readonly NewEvent[],
  settings: StateSettings,
  rates: Rates | undefined,
  now: number,
): boolean {
  const tenant = events[0]?.tenant ?? null
  const { ALERT_RULES: all, ALERT_WEBHOOK_URL: webhook } = settings
  const rules = all[tenant !== null && Object.hasOwn(all, tenant) ? tenant : '*']
  const breach = events.find(({ alert }) => alert)
  const findings: (Finding | undefined)[] = [
    rules && rates && surge(rules, rates),
    breach && {
      kind: 'containment',
      rule: 'event',
      message: `${breach.tool} returned a foreign row or tried an unlisted host, in call ${breach.callId}.`,
    },
  ]
  let opened = false
  for (const finding of findings.filter((finding) => finding !== undefined)) {
    if (prolong(sql, finding.kind, now)) continue
    const alert = { id: crypto.randomUUID(), tenant, at: new Date(now).toISOString(), ...finding }
    const delivery = webhook ? ['pending', now] : ['none', null]
    sql.exec(
      'INSERT INTO incidents (id, kind, alert, last, delivery, due) VALUES (?, ?, ?, ?, ?, ?)',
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
    'SELECT alert, last, delivery FROM incidents ORDER BY rowid DESC LIMIT 100',
  )
  return rows.toArray().map(({ alert, last, delivery }) => ({
    ...JSON.parse(alert),
    lastAt: new Date(last).toISOString(),
    open: now - last < QUIET_MS,
    delivery,
  }))
}

import type { Sql } from '../storage/ports.ts'
import type { Effect, Spend } from './protocol.ts'

// A count and a sum may share a budget's name, and are counted apart. A call has one row under a
// name, so if it takes from both, its second row goes under the name with a plus.

/** The milliseconds until enough of a budget's window has slid by. */
function waitFor(sql: Sql, { budget, windowMs }: Spend, kind: number, excess: number): number {
  const under = 'SELECT amount, expires FROM spends WHERE refundable = ?2 AND budget ='
  const oldestFirst = `${under} ?1 UNION ALL ${under} ?1 || '+' ORDER BY expires`
  let freed = 0
  for (const row of sql.exec<{ amount: number; expires: number }>(oldestFirst, budget, kind)) {
    freed += row.amount
    // Never 0, which would say that it fits.
    if (freed >= excess) return Math.max(1, row.expires - Date.now())
  }
  return windowMs
}

/** So many spends may wait to join their budget's subtotal. A check then costs the same however much the window holds. */
const LOOSE = 32

const loose = (name: string): string => `spends WHERE budget = ${name}
  AND expires > coalesce((SELECT through FROM subtotals WHERE budget = ${name}), 0)`

const STANDING = `SELECT total(total) AS total, total(summed) AS summed, total(waits) AS waiting,
    (SELECT amount FROM spends WHERE call_id = ?2 AND budget IN (?1, ?1 || '+') AND refundable = ?3) AS own,
    EXISTS (SELECT 1 FROM spends WHERE call_id = ?2 AND budget = ?1) AS named
  FROM (
    SELECT total, summed, 0 AS waits FROM subtotals WHERE budget IN (?1, ?1 || '+')
    UNION ALL SELECT amount, amount * refundable, 1 FROM ${loose('?1')}
    UNION ALL SELECT amount, amount * refundable, 1 FROM ${loose("?1 || '+'")}
  )`

type Standing = {
  total: number
  summed: number
  waiting: number
  own: number | null
  named: number
}

const ADD_UP = `INSERT INTO subtotals
  SELECT budget, max(expires), sum(amount), sum(amount * refundable) FROM ${loose('?1')} GROUP BY budget
  ON CONFLICT DO UPDATE SET
    through = excluded.through, total = total + excluded.total, summed = summed + excluded.summed`

/** 0 if the amount fits, and then it is taken if `claim` is set. Otherwise how long to wait. */
export function spend(sql: Sql, wanted: Spend, callId: string, claim: boolean): number {
  const now = Date.now()
  const { budget, amount, limit, windowMs, refundable } = wanted
  const kind = Number(refundable)
  sql.exec("DELETE FROM spends WHERE budget IN (?1, ?1 || '+') AND expires <= ?2", budget, now)
  const { total, summed, waiting, own, named } = sql
    .exec<Standing>(STANDING, budget, callId, kind)
    .one()
  if (waiting >= LOOSE) for (const name of [budget, `${budget}+`]) sql.exec(ADD_UP, name)
  const spent = refundable ? summed : total - summed
  // What this call has taken already is left out, so that each limit on the budget is held to.
  const excess = spent - (own ?? 0) + amount - limit
  if (excess > 0) return waitFor(sql, wanted, kind, excess)
  if (claim && own === null) {
    const row = [callId, named ? `${budget}+` : budget, amount, kind, now + windowMs]
    sql.exec('INSERT INTO spends VALUES (?, ?, ?, ?, ?)', ...row)
  }
  return 0
}

export function settleSpends(sql: Sql, callId: string, effect: Effect): void {
  if (effect === 'stopped') sql.exec('DELETE FROM spends WHERE call_id = ?', callId)
  if (effect === 'declined') sql.exec('DELETE FROM spends WHERE call_id = ? AND refundable', callId)
}

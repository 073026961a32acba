import type { Sql } from '../storage/ports.ts'
import type { Effect, Spend } from './protocol.ts'

/** The milliseconds until enough of a budget's window has slid by. */
function waitFor(sql: Sql, budget: string, windowMs: number, excess: number): number {
  const oldestFirst = 'SELECT amount, expires FROM spends WHERE budget = ? ORDER BY expires'
  let freed = 0
  for (const { amount, expires } of sql.exec<{ amount: number; expires: number }>(
    oldestFirst,
    budget,
  )) {
    freed += amount
    // Never 0, which would say that it fits.
    if (freed >= excess) return Math.max(1, expires - Date.now())
  }
  return windowMs
}

/** 0 if the amount fits, and then it is taken if `claim` is set. Otherwise how long to wait. */
export function spend(sql: Sql, wanted: Spend, callId: string, claim: boolean): number {
  const now = Date.now()
  const { amount, limit, windowMs, refundable } = wanted
  const budget = refundable ? `${wanted.budget}+` : wanted.budget
  // Triggers keep the totals, so a check costs the same however much the window holds.
  sql.exec('DELETE FROM spends WHERE budget = ? AND expires <= ?', budget, now)
  // What this call has taken already is left out, so that each limit on the budget is held to.
  const { others } = sql
    .exec<{ others: number }>(
      `SELECT coalesce((SELECT total FROM totals WHERE budget = ?1), 0)
         - coalesce((SELECT amount FROM spends WHERE call_id = ?2 AND budget = ?1), 0) AS others`,
      budget,
      callId,
    )
    .one()
  if (others + amount > limit) return waitFor(sql, budget, windowMs, others + amount - limit)
  if (claim)
    sql.exec(
      'INSERT OR IGNORE INTO spends VALUES (?, ?, ?, ?, ?)',
      callId,
      budget,
      amount,
      Number(refundable),
      now + windowMs,
    )
  return 0
}

export function settleSpends(sql: Sql, callId: string, effect: Effect): void {
  if (effect === 'stopped') sql.exec('DELETE FROM spends WHERE call_id = ?', callId)
  if (effect === 'declined') sql.exec('DELETE FROM spends WHERE call_id = ? AND refundable', callId)
}

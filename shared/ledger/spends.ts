import type { Effect, Spend } from './protocol.ts'

/** The milliseconds until enough of a budget's window has slid by. */
function waitFor(
  sql: SqlStorage,
  { budget, windowMs }: Spend,
  excess: number,
  now: number,
): number {
  const oldestFirst = 'SELECT amount, expires FROM spends WHERE budget = ? ORDER BY expires'
  let freed = 0
  for (const { amount, expires } of sql.exec<{ amount: number; expires: number }>(
    oldestFirst,
    budget,
  )) {
    freed += amount
    if (freed >= excess) return expires - now
  }
  return windowMs
}

/** 0 if the amount fits, and then it is taken if `claim` is set. Otherwise how long to wait. */
export function spend(
  sql: SqlStorage,
  wanted: Spend,
  callId: string,
  claim: boolean,
  now: number,
): number {
  const { budget, amount, limit, windowMs, refundable } = wanted
  // Triggers keep the totals, so a check costs the same however much the window holds.
  sql.exec('DELETE FROM spends WHERE budget = ? AND expires <= ?', budget, now)
  const { total, taken } = sql
    .exec<{ total: number; taken: number }>(
      `SELECT coalesce((SELECT total FROM totals WHERE budget = ?1), 0) AS total,
         EXISTS (SELECT 1 FROM spends WHERE call_id = ?2 AND budget = ?1) AS taken`,
      budget,
      callId,
    )
    .one()
  if (taken) return 0
  if (total + amount > limit) return waitFor(sql, wanted, total + amount - limit, now)
  if (claim)
    sql.exec(
      'INSERT INTO spends VALUES (?, ?, ?, ?, ?)',
      callId,
      budget,
      amount,
      Number(refundable),
      now + windowMs,
    )
  return 0
}

export function settleSpends(sql: SqlStorage, callId: string, effect: Effect): void {
  if (effect === 'stopped') sql.exec('DELETE FROM spends WHERE call_id = ?', callId)
  if (effect === 'declined') sql.exec('DELETE FROM spends WHERE call_id = ? AND refundable', callId)
}

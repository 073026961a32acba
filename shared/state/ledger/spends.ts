import type { Sql } from '../storage/ports.ts'
import type { Closing, Opened, Opening, Spend, Spent } from './protocol.ts'

// A count and a sum may share a budget's name, and are counted apart. A call has one row under a
// name, so if it takes from both, its second row goes under the name with a plus.

type Spender = Pick<Opening, 'callId' | 'claim' | 'spends' | 'tab'>

function namesOf(budget: string): string[] {
  return [budget, `${budget}+`]
}

/** The milliseconds until enough of a budget's window has slid by. */
function waitFor(sql: Sql, { budget, windowMs }: Spend, kind: number, excess: number): number {
  const under = 'SELECT amount, expires FROM spends WHERE refundable = +?2 AND budget ='
  const oldestFirst = `${under} +?1 UNION ALL ${under} ?1 || '+' ORDER BY expires`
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

const STANDING = `SELECT total(total) AS total, total(summed) AS summed, total(waits) AS waiting FROM (
    SELECT total, summed, 0 AS waits FROM subtotals WHERE budget IN (?1, ?1 || '+')
    UNION ALL SELECT amount, amount * refundable, 1 FROM ${loose('?1')}
    UNION ALL SELECT amount, amount * refundable, 1 FROM ${loose("?1 || '+'")}
  )`

type Standing = { total: number; summed: number; waiting: number }

const ADD_UP = `INSERT INTO subtotals
  SELECT budget, max(expires), sum(amount), sum(amount * refundable) FROM ${loose('?1')} GROUP BY budget
  ON CONFLICT DO UPDATE SET
    through = excluded.through, total = total + excluded.total, summed = summed + excluded.summed`

/** 0 if the amount fits, and then it joins `own` if the call is claiming. Otherwise how long to wait. */
function spend(sql: Sql, wanted: Spend, { callId, claim }: Spender, own: Spent[]): number {
  const now = Date.now()
  const { budget, amount, limit, windowMs, refundable } = wanted
  const kind = Number(refundable)
  const names = namesOf(budget)
  sql.exec('DELETE FROM spends WHERE budget IN (?, ?) AND expires <= ?', ...names, now)
  const { total, summed, waiting } = sql.exec<Standing>(STANDING, budget).one()
  if (waiting >= LOOSE) for (const name of names) sql.exec(ADD_UP, name)
  const spent = refundable ? summed : total - summed
  const held = own.filter((row) => names.includes(row.budget) && row.expires > now)
  // What this call has taken already is left out, so that each limit on the budget is held to.
  const same = held.find((row) => row.refundable === kind)
  const excess = spent - (same?.amount ?? 0) + amount - limit
  if (excess > 0) return waitFor(sql, wanted, kind, excess)
  if (!claim || same) return 0
  const name = held.some((row) => row.budget === budget) ? `${budget}+` : budget
  const expires = now + windowMs
  sql.exec('INSERT INTO spends VALUES (?, ?, ?, ?, ?)', callId, name, amount, kind, expires)
  own.push({ budget: name, amount, refundable: kind, expires })
  return 0
}

/** An overloaded ledger leaves many calls unanswered, so their spends are sought only among this many of the newest. */
const NEWEST = 5000

function spentBy(sql: Sql, { callId, tab }: Pick<Spender, 'callId' | 'tab'>): Spent[] {
  const among = (rows: string, ...values: string[]): Spent[] =>
    sql
      .exec<Spent>(
        `SELECT budget, amount, refundable, expires FROM ${rows} WHERE call_id = ?`,
        ...values,
        callId,
      )
      .toArray()
  if (!tab) return among('spends')
  const newest = `(SELECT * FROM spends WHERE budget = +? ORDER BY expires DESC LIMIT ${NEWEST})`
  const unanswered = tab.unanswered?.flatMap(namesOf) ?? []
  return [...tab.spent, ...unanswered.flatMap((name) => among(newest, name))]
}

export function spendAll(sql: Sql, spender: Spender): Pick<Opened, 'waits' | 'tab'> {
  if (spender.spends.length === 0) return { waits: [], tab: spender.tab }
  const spent = spentBy(sql, spender)
  const waits = spender.spends.map((wanted) => spend(sql, wanted, spender, spent))
  return { waits, tab: { spent } }
}

export function settleSpends(sql: Sql, closing: Pick<Closing, 'callId' | 'effect' | 'tab'>): void {
  const { callId, effect } = closing
  if (effect !== 'stopped' && effect !== 'declined') return
  const giveBack = 'DELETE FROM spends WHERE budget = ? AND expires = ? AND call_id = ?'
  for (const { budget, refundable, expires } of spentBy(sql, closing))
    if (effect === 'stopped' || refundable) sql.exec(giveBack, budget, expires, callId)
}

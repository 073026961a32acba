import type { Sql } from '../storage/ports.ts'
import { chainEnd, type Link } from './chain.ts'

/** The most that one turn drops, so that a backlog never holds up appends for long. */
const DROP_LIMIT = 10_000
/** A log that is full of writes still has this much room for refusals. */
const REFUSALS_SHARE = 0.1

/** The last of the first `count` events that meet a condition. */
function lastOfFirst(
  sql: Sql,
  count: number,
  condition: string,
  ...values: number[]
): Link | undefined {
  const query = `SELECT position, hash, at FROM events WHERE position = (SELECT max(position) FROM (
    SELECT position FROM events WHERE ${condition} ORDER BY position LIMIT ?))`
  return sql.exec<Link>(query, ...values, Math.min(count, DROP_LIMIT)).toArray()[0]
}

function remove(sql: Sql, condition: string, ...values: number[]): void {
  const gone = sql
    .exec<{ refusal: number }>(`DELETE FROM events WHERE ${condition} RETURNING refusal`, ...values)
    .toArray()
  const refusals = gone.filter(({ refusal }) => refusal).length
  sql.exec(
    "UPDATE chain SET kept = kept - ?, refusals = refusals - ? WHERE end = 'head'",
    gone.length - refusals,
    refusals,
  )
}

function move(sql: Sql, end: 'base' | 'thinned', { position, hash, at }: Link): void {
  sql.exec('UPDATE chain SET position = ?, hash = ?, at = ? WHERE end = ?', position, hash, at, end)
}

/** The last dropped event becomes the base, from which the rest can still be verified. */
export function dropThrough(sql: Sql, position: number): void {
  const base = lastOfFirst(sql, DROP_LIMIT, 'position <= ?', position)
  if (!base) return
  move(sql, 'base', base)
  remove(sql, 'position <= ?', base.position)
}

/** Drops the oldest refusals from between other events. What followed one keeps its hash. */
function thin(sql: Sql, count: number): void {
  const from = chainEnd(sql, 'thinned').position
  const last = lastOfFirst(sql, count, 'position > ? AND refusal', from)
  if (!last) return
  const first = sql.exec<Link>('SELECT min(position) AS position FROM events').one().position
  const others = 'SELECT 1 FROM events WHERE position > ? AND position < ? AND NOT refusal LIMIT 1'
  if (first > from && sql.exec(others, from, last.position).toArray().length === 0) {
    dropThrough(sql, last.position)
    return
  }
  sql.exec(
    `UPDATE events SET previous = gone.hash FROM (
       SELECT position, hash FROM events WHERE position > ?1 AND position <= ?2 AND refusal
     ) AS gone WHERE events.position = gone.position + 1 AND (NOT events.refusal OR events.position > ?2)`,
    from,
    last.position,
  )
  remove(sql, 'position > ? AND position <= ? AND refusal', from, last.position)
  move(sql, 'thinned', last)
}

/** Holds a log to its size. Refusals make room first, and only other events push out other events. */
export function holdTo(sql: Sql, most: number): void {
  const { kept, refusals } = chainEnd(sql, 'head')
  const room = Math.max(most - kept, Math.ceil(most * REFUSALS_SHARE))
  if (refusals > room) thin(sql, refusals - room)
  if (kept > most) dropThrough(sql, lastOfFirst(sql, kept - most, 'NOT refusal')?.position ?? 0)
}

import { LIMIT, type Sql } from '../storage/ports.ts'
import { chainEnd, linkUpTo, saveHead } from './chain.ts'
import { hasEarly } from './outline.ts'
import { type Link, RUN, selectEvents } from './rows.ts'
import { tally } from './tallies.ts'

/** The most that one turn drops or moves, so that a backlog never holds up appends for long. */
const DROP_LIMIT = 10_000
/** A log that is full of writes still has this much room for refusals. */
const REFUSALS_SHARE = 0.1

/** How many of the first `most` rows there are, and the position of the last. */
function firstOf(
  sql: Sql,
  most: number,
  rows: string,
  ...values: number[]
): { count: number; last: number } {
  const query = `SELECT count(*) AS count, coalesce(max(position), 0) AS last
    FROM (SELECT position FROM ${rows} ORDER BY position ${LIMIT})`
  return sql
    .exec<{ count: number; last: number }>(query, ...values, Math.min(most, DROP_LIMIT))
    .one()
}

function refusalsThrough(sql: Sql, position: number): number {
  return firstOf(sql, DROP_LIMIT, `${RUN} WHERE position <= ? AND refusal`, position).count
}

function move(sql: Sql, end: 'early' | 'base', { position, hash, at }: Link): void {
  sql.exec('UPDATE ends SET position = ?, hash = ?, at = ? WHERE end = ?', position, hash, at, end)
}

/** The last event to go from a table is the link from which the rest can still be verified. */
function cut(sql: Sql, end: 'early' | 'base', last: number, kept: number, refusals: number): void {
  // None may go uncounted.
  tally(sql, chainEnd(sql, 'head').position - last)
  move(sql, end, linkUpTo(sql, last))
  sql.exec(`DELETE FROM ${end === 'early' ? 'early_events' : 'entries'} WHERE position <= ?`, last)
  const head = chainEnd(sql, 'head')
  saveHead(sql, { ...head, kept: head.kept - kept, refusals: head.refusals - refusals })
}

export function dropThrough(sql: Sql, position: number): void {
  const early = firstOf(sql, DROP_LIMIT, 'early_events WHERE position <= ?', position)
  if (early.count > 0) cut(sql, 'early', early.last, early.count, 0)
  const { count, last } = firstOf(
    sql,
    DROP_LIMIT - early.count,
    'entries WHERE position <= ?',
    position,
  )
  if (count === 0) return
  const refusals = refusalsThrough(sql, last)
  cut(sql, 'base', last, count - refusals, refusals)
}

/** Drops the oldest refusals, and moves the events among them aside. What followed one keeps its hash. */
function thin(sql: Sql, most: number): void {
  const base = chainEnd(sql, 'base')
  const reach = Math.min(base.position + DROP_LIMIT, chainEnd(sql, 'head').position)
  const found = firstOf(sql, most, `${RUN} WHERE position <= ? AND refusal`, reach)
  const last = found.count < most ? reach : found.last
  if (found.count < last - base.position) {
    if (!hasEarly(sql)) move(sql, 'early', base)
    const [first] = selectEvents(sql, { from: base.position + 1, limit: 1 })
    sql.exec(
      `INSERT INTO early_events SELECT position, event, hash, iif(position = ?1, ?2,
         (SELECT hash FROM ${RUN} WHERE position = moved.position - 1 AND refusal))
       FROM ${RUN} AS moved WHERE position <= ?3 AND NOT refusal`,
      base.position + 1,
      first?.previous ?? null,
      last,
    )
  }
  cut(sql, 'base', last, 0, found.count)
}

/** Holds a log to its size. Refusals make room first, and only other events push out other events. */
export function holdTo(sql: Sql, most: number): void {
  const { kept, refusals } = chainEnd(sql, 'head')
  const room = Math.max(most - kept, Math.ceil(most * REFUSALS_SHARE))
  if (refusals > room) thin(sql, refusals - room)
  if (kept <= most) return
  const excess = Math.min(kept - most, DROP_LIMIT)
  const early = firstOf(sql, excess, 'early_events')
  dropThrough(
    sql,
    firstOf(sql, excess - early.count, `${RUN} WHERE NOT refusal`).last || early.last,
  )
}

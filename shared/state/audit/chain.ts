import { hashText } from '../../core/json.ts'
import type { Sql } from '../storage/ports.ts'
import { type Anchor, type NewEvent, withoutMarks } from './event.ts'
import { hasEarly } from './outline.ts'
import { type Link, linkOf, selectEvents } from './rows.ts'

/** Far more than a Worker's clock can be ahead of a log's. */
const CLOCK_SKEW_MS = 3_600_000

/** Only the head counts the log's events of each kind, and knows the first and last that are kept. */
type End = Link & {
  kept: number
  refusals: number
  first_kept: number | null
  last_kept: string | null
  /** Where the base and the head were when these were last right. An older release moves only those. */
  counted_from: number
  counted_to: number
  /** How many events, up to `counted_to`, are not yet in the tallies. */
  untallied: number
}

/** The `head` is the newest event. The `base` comes just before `entries`, and `early` before `early_events`. */
export function chainEnd(sql: Sql, end: 'early' | 'base' | 'head'): End {
  return sql.exec<End>('SELECT * FROM ends WHERE end = ?', end).one()
}

/** The last event of those that were dropped from the start. */
export function chainStart(sql: Sql): Link {
  return chainEnd(sql, hasEarly(sql) ? 'early' : 'base')
}

export function saveHead(sql: Sql, head: End): void {
  const { position, hash, at, kept, refusals, first_kept, last_kept, untallied } = head
  sql.exec(
    `UPDATE ends SET (position, hash, at, kept, refusals, first_kept, last_kept, untallied) = (?, ?, ?, ?, ?, ?, ?, ?),
       counted_from = (SELECT position FROM ends WHERE end = 'base'), counted_to = ?1 WHERE end = 'head'`,
    ...[position, hash, at, kept, refusals, first_kept, last_kept, untallied],
  )
}

export function anchorOf({ position, hash }: Anchor): string {
  return `${position}:${hash}`
}

/** The newest event at or before a position, or else the start. */
export function linkUpTo(sql: Sql, position: number): Link {
  const [row] = selectEvents(sql, { to: position, limit: 1, newestFirst: true })
  return row ? linkOf(row) : chainStart(sql)
}

function markKept(head: End): void {
  head.first_kept ??= head.position
  head.last_kept = anchorOf(head)
}

/** Whether an event records only that nothing was done. Anyone can cause any number of these. */
function isRefusal({ outcome, wrote, tenant }: NewEvent): boolean {
  return tenant === null || ((outcome === 'refused' || outcome === 'shadowed') && !wrote)
}

/** Whether a call's worker has logged its event. That is stored with no mark, as it is seldom asked. */
function isLogged(sql: Sql, { session, callId, began }: NewEvent): boolean {
  if (began === undefined) return false
  const from = positionAt(sql, began - CLOCK_SKEW_MS)
  const filters = { session: session ?? undefined, callId }
  const own = selectEvents(sql, { from, filters, limit: Number.MAX_SAFE_INTEGER })
  return own.some(({ event }) => JSON.parse(event).outcome !== 'shadowed')
}

/** A call's event may come from its worker, from its ledger, or from both. The first counts. */
function isFirst(sql: Sql, event: NewEvent, position: number): boolean {
  const { callId, once, began } = event
  if (once) {
    const mark = 'INSERT OR IGNORE INTO once VALUES (?, ?)'
    return !isLogged(sql, event) && sql.exec(mark, callId, position).rowsWritten > 0
  }
  return !began || sql.exec('SELECT 1 FROM once WHERE call_id = ?', callId).toArray().length === 0
}

/**
 * Hashes each event together with the one before it, and gives those that were new. One that
 * follows a refusal also names the last kept event, so the chain holds once refusals have gone.
 */
export function extend(
  sql: Sql,
  events: readonly NewEvent[],
  now: number,
  most: number,
): NewEvent[] {
  const head = chainEnd(sql, 'head')
  const time = new Date(now).toISOString()
  if (time > head.at) head.at = time
  const added = events.filter((sent) => {
    if (!isFirst(sql, sent, head.position + 1)) return false
    const event = withoutMarks(sent)
    const lastKept = head.last_kept === anchorOf(head) ? undefined : (head.last_kept ?? undefined)
    const text = JSON.stringify({ at: head.at, ...event, lastKept })
    const hash = hashText(head.hash + text)
    // Routine events are kept only while the log has plenty of room, so they never push out a write.
    const refusal = isRefusal(event) || (!!sent.routine && head.kept >= most / 2)
    sql.exec('INSERT INTO entries VALUES (?, ?, ?)', ++head.position, text, hash)
    head.hash = hash
    head.untallied++
    head[refusal ? 'refusals' : 'kept']++
    if (!refusal) markKept(head)
    return true
  })
  saveHead(sql, head)
  return added
}

/** An event that has been given out as an anchor is kept as a write is, so no flood spoils the anchor. */
export function keepHead(sql: Sql): void {
  const head = chainEnd(sql, 'head')
  if (head.refusals === 0 || head.last_kept === anchorOf(head)) return
  markKept(head)
  saveHead(sql, { ...head, kept: head.kept + 1, refusals: head.refusals - 1 })
}

/** A binary search: `low` takes each step, from the longest down, that passes only earlier events. */
const FIRST_FROM = `WITH RECURSIVE search (low, step) AS (
  SELECT ?1, ?2 UNION ALL
  SELECT low + step * (low + step - 1 <= ?3 AND ?4 > coalesce(
    (SELECT at FROM early_events WHERE position >= low + step - 1 ORDER BY position LIMIT 1),
    (SELECT at FROM entries WHERE position >= low + step - 1 ORDER BY position LIMIT 1),
    ''
  )), step >> 1 FROM search WHERE step > 0
) SELECT low FROM search WHERE step = 0`

/** The first position after every event before a time. Times never run backwards, so it needs no index. */
export function positionAt(sql: Sql, time: number): number {
  const [base, head] = [chainStart(sql).position, chainEnd(sql, 'head').position]
  const step = 2 ** Math.floor(Math.log2(Math.max(1, head - base)))
  return sql
    .exec<{ low: number }>(FIRST_FROM, base + 1, step, head, new Date(time).toISOString())
    .one().low
}

import { hashText } from '../../core/json.ts'
import type { Sql } from '../storage/ports.ts'
import type { Anchor, NewEvent } from './event.ts'

export type Link = { position: number; hash: string; at: string }

/** Only the head counts the log's events of each kind, and knows the last one that is kept. */
type End = Link & { kept: number; refusals: number; last_kept: string | null }

/**
 * The `head` is the newest event, and the `base` the last one of those that were dropped from the
 * start. No refusal is left at or before `thinned`.
 */
export function chainEnd(sql: Sql, end: 'base' | 'head' | 'thinned'): End {
  return sql.exec<End>('SELECT * FROM chain WHERE end = ?', end).one()
}

export function anchorOf({ position, hash }: Anchor): string {
  return `${position}:${hash}`
}

/** The newest event at or before a position, or else the base. */
export function linkUpTo(sql: Sql, position: number): Link {
  const query =
    'SELECT position, hash, at FROM events WHERE position <= ? ORDER BY position DESC LIMIT 1'
  return sql.exec<Link>(query, position).toArray()[0] ?? chainEnd(sql, 'base')
}

/** Whether an event records only that nothing was done. Anyone can cause any number of these. */
function isRefusal({ outcome, wrote, tenant }: NewEvent): boolean {
  return tenant === null || ((outcome === 'refused' || outcome === 'shadowed') && !wrote)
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
  const added = events.filter(({ once, routine, ...event }) => {
    const lastKept = head.last_kept === anchorOf(head) ? undefined : (head.last_kept ?? undefined)
    const text = JSON.stringify({ at: head.at, ...event, lastKept })
    const hash = hashText(head.hash + text)
    // Routine events are kept only while the log has plenty of room, so they never push out a write.
    const refusal = isRefusal(event) || (!!routine && head.kept >= most / 2)
    const { rowsWritten } = sql.exec(
      `INSERT INTO events (position, event, hash, refusal, once) VALUES (?, ?, ?, ?, ?)
       ON CONFLICT (once) WHERE once IS NOT NULL DO NOTHING`,
      head.position + 1,
      text,
      hash,
      Number(refusal),
      once ? event.callId : null,
    )
    if (rowsWritten === 0) return false
    head.position++
    head.hash = hash
    head[refusal ? 'refusals' : 'kept']++
    if (!refusal) head.last_kept = anchorOf(head)
    return true
  })
  const { position, hash, at, kept, refusals, last_kept } = head
  sql.exec(
    "UPDATE chain SET (position, hash, at, kept, refusals, last_kept) = (?, ?, ?, ?, ?, ?) WHERE end = 'head'",
    ...[position, hash, at, kept, refusals, last_kept],
  )
  return added
}

/** An event that has been given out as an anchor is kept as a write is, so no flood spoils the anchor. */
export function keepHead(sql: Sql, head: Link): void {
  const update = 'UPDATE events SET refusal = 0 WHERE position = ? AND refusal'
  if (sql.exec(update, head.position).rowsWritten === 0) return
  sql.exec(
    "UPDATE chain SET kept = kept + 1, refusals = refusals - 1, last_kept = ? WHERE end = 'head'",
    anchorOf(head),
  )
}

/** The first position after every event before a time. Times never run backwards, so it needs no index. */
export function positionAt(sql: Sql, time: number): number {
  const wanted = new Date(time).toISOString()
  const next = 'SELECT at FROM events WHERE position >= ? ORDER BY position LIMIT 1'
  let [low, high] = [chainEnd(sql, 'base').position + 1, chainEnd(sql, 'head').position + 1]
  while (low < high) {
    const middle = Math.floor((low + high) / 2)
    if ((sql.exec<Link>(next, middle).toArray()[0]?.at ?? '') < wanted) low = middle + 1
    else high = middle
  }
  return low
}

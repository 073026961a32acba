import { hashText } from '../support/json.ts'
import type { Anchor, NewEvent, Verification } from './event.ts'

const VERIFY_PAGE = 1000

type Link = { position: number; hash: string; at: string }

/** The `head` is the newest event, and the `base` the last one that retention has dropped. */
export function chainEnd(sql: SqlStorage, end: 'base' | 'head'): Link {
  return sql.exec<Link>('SELECT position, hash, at FROM chain WHERE end = ?', end).one()
}

function move(sql: SqlStorage, end: 'base' | 'head', { position, hash, at }: Link): void {
  sql.exec('UPDATE chain SET position = ?, hash = ?, at = ? WHERE end = ?', position, hash, at, end)
}

function linkAt(sql: SqlStorage, position: number): Link | undefined {
  return sql
    .exec<Link>('SELECT position, hash, at FROM events WHERE position = ?', position)
    .toArray()[0]
}

/** Hashes each event together with the one before it. Gives the new head's position. */
export function extend(sql: SqlStorage, events: readonly NewEvent[], now: number): number {
  let { position, hash, at } = chainEnd(sql, 'head')
  const time = new Date(now).toISOString()
  if (time > at) at = time
  for (const event of events) {
    const text = JSON.stringify({ at, ...event })
    hash = hashText(hash + text)
    sql.exec('INSERT INTO events VALUES (?, ?, ?)', ++position, text, hash)
  }
  move(sql, 'head', { position, hash, at })
  return position
}

/** The last dropped event becomes the base, from which the rest can still be verified. */
export function dropThrough(sql: SqlStorage, position: number): void {
  const base = position > 0 && linkAt(sql, position)
  if (!base) return
  move(sql, 'base', base)
  sql.exec('DELETE FROM events WHERE position <= ?', position)
}

/** The first position at or after a time. Times never run backwards, so it needs no index. */
export function positionAt(sql: SqlStorage, time: number): number {
  const wanted = new Date(time).toISOString()
  let [low, high] = [chainEnd(sql, 'base').position + 1, chainEnd(sql, 'head').position + 1]
  while (low < high) {
    const middle = Math.floor((low + high) / 2)
    if ((linkAt(sql, middle)?.at ?? '') < wanted) low = middle + 1
    else high = middle
  }
  return low
}

export async function verifyChain(
  sql: SqlStorage,
  anchor: Anchor | undefined,
): Promise<Verification> {
  const base = chainEnd(sql, 'base')
  const head = chainEnd(sql, 'head')
  const summary = {
    events: head.position - base.position,
    head: head.hash,
    anchor: `${head.position}:${head.hash}`,
  }
  const broken = (position: number): Verification => ({ ok: false, ...summary, position })
  // An anchor from before the base can no longer be checked, and must not pass for checked.
  if (
    anchor &&
    (anchor.position === base.position ? base : linkAt(sql, anchor.position))?.hash !== anchor.hash
  )
    return broken(anchor.position)

  let { position, hash } = base
  const page = 'SELECT position, event, hash FROM events WHERE position > ? AND position <= ?'
  while (position < head.position) {
    const last = Math.min(position + VERIFY_PAGE, head.position)
    for (const row of sql.exec<Link & { event: string }>(page, position, last).toArray()) {
      hash = hashText(hash + row.event)
      if (row.position !== ++position || row.hash !== hash) return broken(position)
    }
    if (position < last) return broken(position + 1)
    // Lets appends in, which would otherwise wait for the whole of a long log.
    await scheduler.wait(0)
    const moved = chainEnd(sql, 'base')
    if (moved.position > position) ({ position, hash } = moved)
  }
  return position > head.position || hash === head.hash
    ? { ok: true, ...summary }
    : broken(position)
}

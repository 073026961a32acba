import type { Sql } from '../storage/ports.ts'
import { anchorOf, chainEnd, saveHead } from './chain.ts'
import { takeBack } from './handover.ts'
import { RUN } from './rows.ts'
import { tally } from './tallies.ts'

/** A ledger sends an event again soon or never, so only this many of the newest are looked through. */
const RECENT = 10_000

function count(sql: Sql, rows: string, ...values: number[]): number {
  return sql.exec<{ count: number }>(`SELECT count(*) AS count FROM ${rows}`, ...values).one().count
}

/** Takes account of what release 0.1 has appended or dropped, before an upgrade or during a rollback. */
export function catchUp(sql: Sql): void {
  takeBack(sql)
  const [base, head] = [chainEnd(sql, 'base'), chainEnd(sql, 'head')]
  const { counted_from: from, counted_to: to } = head
  if (from === base.position && to === head.position) return
  tally(sql)
  head.untallied = 0
  // It drops the oldest first, so it has dropped all that comes before its base.
  if (from !== base.position) sql.exec('DELETE FROM early_events')

  if (to < head.position) {
    // Its events do not link past refusals, so they are kept, and so is the one before them. The
    // log of unverified callers needs no such link until it has given out an anchor.
    const unverified = "entries WHERE position = ? AND event ->> 'tenant' IS NULL"
    if (count(sql, unverified, head.position) === 0) head.first_kept ??= to
    if (head.first_kept !== null) head.last_kept = anchorOf(head)
    // It stores an event as it was sent, with the mark that a newer Worker put on it.
    sql.exec(
      `INSERT OR IGNORE INTO once SELECT event ->> 'callId', position FROM entries
       WHERE position > ? AND event ->> 'once'`,
      Math.max(to, head.position - RECENT),
    )
    saveHead(sql, head)
  }
  const through = head.first_kept === null ? head.position : to
  const refusals = count(sql, `${RUN} WHERE position <= ? AND refusal`, through)
  const kept = count(sql, 'early_events') + head.position - base.position - refusals
  saveHead(sql, { ...head, kept, refusals })
}

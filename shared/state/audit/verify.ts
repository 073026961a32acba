import { hashText } from '../../core/json.ts'
import { letOthersIn } from '../../core/time.ts'
import type { Sql } from '../storage/ports.ts'
import { anchorOf, chainEnd, chainStart, keepHead, linkUpTo } from './chain.ts'
import type { Anchor, Verification } from './event.ts'
import { type Row, selectEvents } from './rows.ts'

const PAGE = 1000

/**
 * Whether an event may follow a gap. It names the last kept event before it, in its hashed text,
 * so only refusals can be missing if that is the one before the gap.
 */
function bridges(row: Row, before: Anchor, base: Anchor): boolean {
  if (row.previous === null) return false
  const { lastKept = '0' }: { lastKept?: string } = JSON.parse(row.event)
  return before.position === base.position
    ? Number.parseInt(lastKept, 10) <= base.position
    : lastKept === anchorOf(before)
}

export async function verifyChain(sql: Sql, anchor: Anchor | undefined): Promise<Verification> {
  const head = chainEnd(sql, 'head')
  const summary = { events: head.kept + head.refusals, head: head.hash, anchor: anchorOf(head) }
  const broken = (position: number): Verification => ({ ok: false, ...summary, position })
  keepHead(sql)
  // An anchor from before the base can no longer be checked, and must not pass for checked.
  if (anchor && anchorOf(linkUpTo(sql, anchor.position)) !== anchorOf(anchor))
    return broken(anchor.position)

  let last: Anchor = chainStart(sql)
  while (last.position < head.position) {
    const base = chainStart(sql)
    const rows = selectEvents(sql, { from: last.position + 1, to: head.position, limit: PAGE })
    if (rows.length === 0) return broken(last.position + 1)
    for (const row of rows) {
      const adjacent = row.position === last.position + 1
      if (!adjacent && !bridges(row, last, base)) return broken(last.position + 1)
      if (row.hash !== hashText((adjacent ? last.hash : row.previous) + row.event))
        return broken(row.position)
      last = row
    }
    // Lets appends in, which would otherwise wait for the whole of a long log. They may drop events.
    await letOthersIn()
    last = linkUpTo(sql, last.position)
  }
  return last.position > head.position || last.hash === head.hash
    ? { ok: true, ...summary }
    : broken(last.position)
}

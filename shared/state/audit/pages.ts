import type { Sql } from '../storage/ports.ts'
import { positionAt } from './chain.ts'
import type { AuditQuery } from './event.ts'
import type { Outline } from './outline.ts'
import { queriesFor } from './rows.ts'

const POSITION = ',"position":'

/**
 * Each event is its stored text, with its position and hash added. One text costs less than a row
 * for each, and a blob is cut without counting its characters.
 */
const LINES = `SELECT count(*) AS count, group_concat(
  substr(CAST(event AS BLOB), 1, length(CAST(event AS BLOB)) - 1) || (
    '${POSITION}' || position || ',"hash":' || json_quote(hash) ||
    iif(previous IS NULL, '}', ',"previous":' || json_quote(previous) || '}')
  ), ',\n'
) AS lines`

/** `{events, cursor}` as JSON, with a line for each event. */
export function readPage(sql: Sql, query: AuditQuery, outline: Outline): string {
  const { since, after, cursor, limit, ...filters } = query
  const selection = {
    from: Math.max(since === undefined ? 0 : positionAt(sql, since), (after ?? 0) + 1),
    to: cursor === undefined ? undefined : cursor - 1,
    filters,
    newestFirst: after === undefined,
  }
  const found: string[] = []
  // One event more shows that there is another page.
  let room = limit + 1
  for (const { text, values } of queriesFor(selection, outline)) {
    const { count, lines } = sql
      .exec<{ count: number; lines: string }>(`${LINES} FROM (${text})`, ...values, room)
      .one()
    if (count > 0) found.push(lines)
    room -= count
    if (room === 0) break
  }
  const all = found.join(',\n')
  if (room > 0) return `{"events":[${all}],"cursor":null}`
  const shown = all.slice(0, all.lastIndexOf(',\n'))
  const last = Number.parseInt(shown.slice(shown.lastIndexOf(POSITION) + POSITION.length), 10)
  return `{"events":[${shown}],"cursor":"${last}"}`
}

import type { Sql } from '../storage/ports.ts'
import { positionAt } from './chain.ts'
import type { AuditQuery } from './event.ts'
import type { Outline } from './outline.ts'
import { type Query, queriesFor } from './rows.ts'

const POSITION = ',"position":'
const BETWEEN = ',\n'

/** An event's stored text, with its position and hash added. A blob is cut without counting its characters. */
const LINE = `substr(CAST(event AS BLOB), 1, length(CAST(event AS BLOB)) - 1) || (
  '${POSITION}' || position || ',"hash":' || json_quote(hash) ||
  iif(previous IS NULL, '}', ',"previous":' || json_quote(previous) || '}')
)`

type Lines = { count: number; lines: string }

/** One text costs less than a row for each event, but may be longer than SQLite allows. */
function readLines(sql: Sql, { text, values }: Query, most: number): Lines {
  try {
    const joined = `SELECT count(*) AS count, group_concat(${LINE}, '${BETWEEN}') AS lines FROM (${text})`
    return sql.exec<Lines>(joined, ...values, most).one()
  } catch {
    const rows = sql
      .exec<{ line: string }>(`SELECT ${LINE} AS line FROM (${text})`, ...values, most)
      .toArray()
    return { count: rows.length, lines: rows.map(({ line }) => line).join(BETWEEN) }
  }
}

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
  for (const part of queriesFor(selection, outline)) {
    const { count, lines } = readLines(sql, part, room)
    if (count > 0) found.push(lines)
    room -= count
    if (room === 0) break
  }
  const all = found.join(BETWEEN)
  if (room > 0) return `{"events":[${all}],"cursor":null}`
  const shown = all.slice(0, all.lastIndexOf(BETWEEN))
  const last = Number.parseInt(shown.slice(shown.lastIndexOf(POSITION) + POSITION.length), 10)
  return `{"events":[${shown}],"cursor":"${last}"}`
}

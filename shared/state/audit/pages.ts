import type { Sql } from '../storage/ports.ts'
import { positionAt } from './chain.ts'
import type { AuditQuery } from './event.ts'
import { selectEvents } from './rows.ts'

const FILTERS = ['tool', 'code', 'outcome', 'session', 'guard'] as const
/** This one has no column, and so no index. */
const GUARD = "event ->> 'guard'"

/** The planner has no statistics, so it is told which index narrows a query most. */
function indexFor({ session, tool, code, outcome }: AuditQuery): string | undefined {
  if (session !== undefined) return 'session'
  if (code !== undefined) return tool === undefined ? 'code' : 'tool_code'
  if (tool !== undefined) return 'tool'
  return outcome === undefined ? undefined : 'outcome'
}

/** `{events, cursor}` as JSON. Each event is its stored text, with its position and hash added. */
export function readPage(sql: Sql, query: AuditQuery): string {
  const { since, after, limit } = query
  const filters = FILTERS.filter((name) => query[name] !== undefined)
  const rows = selectEvents(sql, {
    where: [
      'position >= ?',
      'position < ?',
      ...filters.map((name) => `${name === 'guard' ? GUARD : name} = ?`),
    ].join(' AND '),
    values: [
      Math.max(since === undefined ? 0 : positionAt(sql, since), (after ?? 0) + 1),
      query.cursor ?? Number.MAX_SAFE_INTEGER,
      ...filters.map((name) => query[name]),
    ],
    limit: limit + 1,
    newestFirst: after === undefined,
    index: indexFor(query),
  })
  const shown = rows.slice(0, limit)
  const events = shown.map(
    ({ position, event, hash, previous }) =>
      `${event.slice(0, -1)},${JSON.stringify({ position, hash, previous: previous ?? undefined }).slice(1)}`,
  )
  return `{"events":[${events.join(',')}],"cursor":${rows.length > limit ? `"${shown.at(-1)?.position}"` : 'null'}}`
}

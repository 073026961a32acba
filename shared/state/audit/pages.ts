import type { Sql } from '../storage/ports.ts'
import { positionAt } from './chain.ts'
import type { AuditQuery } from './event.ts'

const FILTERS = ['tool', 'code', 'outcome', 'session'] as const

/** The planner has no statistics, so it is told which index narrows a query most. */
function indexFor({ session, tool, code, outcome }: AuditQuery): string {
  if (session !== undefined) return 'INDEXED BY events_session'
  if (code !== undefined)
    return tool === undefined ? 'INDEXED BY events_code' : 'INDEXED BY events_tool_code'
  if (tool !== undefined) return 'INDEXED BY events_tool'
  return outcome === undefined ? '' : 'INDEXED BY events_outcome'
}

/** `{events, cursor}` as JSON. Each event is its stored text, with its position and hash added. */
export function readPage(sql: Sql, query: AuditQuery): string {
  const { since, after, limit } = query
  const filters = FILTERS.filter((name) => query[name] !== undefined)
  const rows = sql
    .exec<{ position: number; event: string; hash: string; previous: string | null }>(
      `SELECT position, event, hash, previous FROM events ${indexFor(query)} WHERE position >= ? AND position < ?
       ${filters.map((name) => `AND ${name} = ?`).join(' ')}
       ORDER BY position ${after === undefined ? 'DESC' : 'ASC'} LIMIT ?`,
      Math.max(since === undefined ? 0 : positionAt(sql, since), (after ?? 0) + 1),
      query.cursor ?? Number.MAX_SAFE_INTEGER,
      ...filters.map((name) => query[name]),
      limit + 1,
    )
    .toArray()
  const shown = rows.slice(0, limit)
  const events = shown.map(
    ({ position, event, hash, previous }) =>
      `${event.slice(0, -1)},${JSON.stringify({ position, hash, previous: previous ?? undefined }).slice(1)}`,
  )
  return `{"events":[${events.join(',')}],"cursor":${rows.length > limit ? `"${shown.at(-1)?.position}"` : 'null'}}`
}

import type { Sql } from '../storage/ports.ts'
import { positionAt } from './chain.ts'
import type { AuditQuery } from './event.ts'
import type { Outline } from './outline.ts'
import { selectEvents } from './rows.ts'

/** `{events, cursor}` as JSON. Each event is its stored text, with its position and hash added. */
export function readPage(sql: Sql, query: AuditQuery, outline: Outline): string {
  const { since, after, cursor, limit, ...filters } = query
  const selection = {
    from: Math.max(since === undefined ? 0 : positionAt(sql, since), (after ?? 0) + 1),
    to: cursor === undefined ? undefined : cursor - 1,
    filters,
    limit: limit + 1,
    newestFirst: after === undefined,
  }
  const rows = selectEvents(sql, selection, outline)
  const shown = rows.slice(0, limit)
  const events = shown.map(({ position, event, hash, previous }) => {
    const gap = previous === null ? '' : `,"previous":${JSON.stringify(previous)}`
    return `${event.slice(0, -1)},"position":${position},"hash":${JSON.stringify(hash)}${gap}}`
  })
  return `{"events":[${events.join(',')}],"cursor":${rows.length > limit ? `"${shown.at(-1)?.position}"` : 'null'}}`
}

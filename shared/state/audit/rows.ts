import type { Sql } from '../storage/ports.ts'
import { BLOCK, firstUnposted, indexFor, type Terms, termOf } from './postings.ts'

// `entries` is an unbroken run from the base to the head. When refusals are pushed out from between
// other events, those move to `early_events`.

export type Link = { position: number; hash: string; at: string }

/** `previous` is the hash before it, where that event has been pushed out. */
export type Row = { position: number; event: string; hash: string; previous: string | null }

/** What each filter compares. The last two have no index. */
const FILTERS = {
  tool: 'tool',
  code: 'code',
  outcome: 'outcome',
  session: 'session',
  guard: "event ->> 'guard'",
  callId: "event ->> 'callId'",
}

interface Selection {
  /** Both positions are included. */
  from?: number
  to?: number
  filters?: Terms & { guard?: string; callId?: string }
  limit: number
  newestFirst?: boolean
}

/** A stretch of the log, and the way to read it. */
interface Part {
  source: string
  previous: string
  where: string
  values: (string | number)[]
  order: string[]
}

const BEFORE_RUN = `iif(position = (SELECT position + 1 FROM ends WHERE end = 'base'
  AND position > (SELECT max(position) FROM early_events)), (SELECT hash FROM ends WHERE end = 'base'), NULL)`

/** Oldest first. The planner has no statistics, so it is told which index narrows a query most. */
function partsOf(sql: Sql, from: number, to: number, filters: Terms): Part[] {
  const within = { where: 'position BETWEEN ? AND ?', values: [from, to], order: ['position'] }
  const early = { ...within, source: 'early_events', previous: 'previous' }
  const run = { ...within, source: 'entries', previous: BEFORE_RUN }
  const index = indexFor(filters)
  if (!index) return [early, run]

  const blocks = [from, to].map((position) => Math.floor(position / BLOCK))
  return [
    { ...early, source: `early_events INDEXED BY early_events_${index}` },
    {
      source: `postings CROSS JOIN json_each(positions) AS one CROSS JOIN entries ON position = one.value`,
      previous: BEFORE_RUN,
      where: 'term = ? AND block BETWEEN ? AND ? AND one.value BETWEEN ? AND ?',
      values: [termOf(index, filters), ...blocks, from, to],
      order: ['block', 'one.value'],
    },
    { ...run, values: [Math.max(from, firstUnposted(sql)), to] },
  ]
}

/** Events from both tables, as one log. */
export function selectEvents(sql: Sql, selection: Selection): Row[] {
  const { from = 0, to = Number.MAX_SAFE_INTEGER, filters = {}, limit, newestFirst } = selection
  const given = Object.entries(FILTERS).filter(([name]) => Reflect.get(filters, name) !== undefined)
  const matching = given.map(([, compared]) => ` AND ${compared} = ?`).join('')
  const wanted = given.map(([name]) => Reflect.get(filters, name))
  const parts = partsOf(sql, from, to, filters)
  const rows: Row[] = []
  for (const { source, previous, where, values, order } of newestFirst ? parts.reverse() : parts) {
    if (rows.length === limit) break
    const query = `SELECT position, event, hash, ${previous} AS previous FROM ${source}
      WHERE ${where}${matching} ORDER BY ${order.map((by) => (newestFirst ? `${by} DESC` : by))} LIMIT ?`
    rows.push(...sql.exec<Row>(query, ...values, ...wanted, limit - rows.length))
  }
  return rows
}

export function linkOf({ position, hash, event }: Row): Link {
  return { position, hash, at: JSON.parse(event).at }
}

export function hasEarly(sql: Sql): boolean {
  return sql.exec('SELECT 1 FROM early_events LIMIT 1').toArray().length > 0
}

/**
 * The unbroken run, with whether each event can be pushed out. That needs no storing: the event
 * after a refusal names the last kept one, if there has been any.
 */
export const RUN = `(SELECT own.position, own.event, own.hash, CASE
    WHEN head.first_kept IS NULL OR own.position < head.first_kept THEN 1
    WHEN own.position = head.position THEN head.last_kept IS NOT own.position || ':' || own.hash
    ELSE (SELECT event ->> 'lastKept' FROM entries WHERE position = own.position + 1) IS NOT NULL
  END AS refusal FROM ends AS head CROSS JOIN entries AS own WHERE head.end = 'head')`

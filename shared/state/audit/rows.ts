import { LIMIT, type Sql } from '../storage/ports.ts'
import { BLOCK, FIELDS, FIRST_UNPOSTED, indexFor, termOf } from './postings.ts'

// `entries` is an unbroken run from the base to the head. When refusals are pushed out from between
// other events, those move to `early_events`.

export type Link = { position: number; hash: string; at: string }

/** `previous` is the hash before it, where that event has been pushed out. */
export type Row = { position: number; event: string; hash: string; previous: string | null }

const FILTERS = ['tool', 'code', 'outcome', 'session', 'guard', 'callId'] as const

type Filter = (typeof FILTERS)[number]

interface Selection {
  /** Both positions are included. */
  from?: number
  to?: number
  filters?: Partial<Record<Filter, string>>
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
  /** The filters that it has seen to. */
  covers: readonly Filter[]
}

const BEFORE_RUN = `iif(position = (SELECT position + 1 FROM ends WHERE end = 'base'
  AND position > (SELECT max(position) FROM early_events)), (SELECT hash FROM ends WHERE end = 'base'), NULL)`

/** Oldest first. The planner has no statistics, so it is told which index narrows a query most. */
function partsOf({ from = 0, to = Number.MAX_SAFE_INTEGER, filters = {} }: Selection): Part[] {
  const where = 'position BETWEEN ? AND ?'
  const within = { where, values: [from, to], order: ['position'], covers: [] }
  const early = { ...within, source: 'early_events', previous: 'previous' }
  const run = { ...within, source: 'entries', previous: BEFORE_RUN }
  const index = indexFor(filters)
  if (!index) return [early, run]

  const covers = FIELDS[index]
  const wanted = covers.map((name) => filters[name] ?? '')
  const blocks = [from, to].map((position) => Math.floor(position / BLOCK))
  return [
    {
      ...early,
      source: `early_events INDEXED BY early_events_${index}`,
      where: [where, ...covers.map((name) => `${name} = ?`)].join(' AND '),
      values: [from, to, ...wanted],
      covers,
    },
    {
      ...run,
      source:
        'postings CROSS JOIN json_each(positions) AS one CROSS JOIN entries ON position = one.value',
      where: 'term = ? AND block BETWEEN ? AND ? AND one.value BETWEEN ? AND ?',
      values: [termOf(index, filters), ...blocks, from, to],
      order: ['block', 'one.value'],
      covers,
    },
    {
      ...run,
      // A search of the text spares most events from being parsed.
      where: `position BETWEEN max(?, ${FIRST_UNPOSTED}) AND ? AND instr(event, ?)`,
      values: [from, to, JSON.stringify(wanted[0])],
    },
  ]
}

/** Events from both tables, as one log. */
export function selectEvents(sql: Sql, selection: Selection): Row[] {
  const { filters = {}, limit, newestFirst } = selection
  const parts = partsOf(selection)
  const rows: Row[] = []
  for (const part of newestFirst ? parts.reverse() : parts) {
    if (rows.length === limit) break
    const left = FILTERS.filter(
      (name) => filters[name] !== undefined && !part.covers.includes(name),
    )
    const query = `SELECT position, event, hash, ${part.previous} AS previous FROM ${part.source}
      WHERE ${[part.where, ...left.map((name) => `event ->> '${name}' = ?`)].join(' AND ')}
      ORDER BY ${part.order.map((by) => (newestFirst ? `${by} DESC` : by))} ${LIMIT}`
    const values = [...part.values, ...left.map((name) => filters[name]), limit - rows.length]
    rows.push(...sql.exec<Row>(query, ...values).toArray())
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

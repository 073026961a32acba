import { LIMIT, type Sql } from '../storage/ports.ts'
import type { Outline } from './outline.ts'
import { BLOCK, FIELDS, FIRST_UNPOSTED, type Index, indexFor, termOf } from './postings.ts'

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
  newestFirst?: boolean
}

/** A stretch of the log, and the way to read it. */
interface Part {
  source: string
  previous: string
  where: string
  values: (string | number)[]
  /** Within a list of positions, a cross join gives events in the list's order, so none is sorted. */
  order: string | undefined
  /** The filters that it has seen to. */
  covers: readonly Filter[]
}

const WITHIN = 'position BETWEEN ? AND ?'

const BEFORE_RUN = `iif(position = (SELECT position + 1 FROM ends WHERE end = 'base'
  AND position > (SELECT max(position) FROM early_events)), (SELECT hash FROM ends WHERE end = 'base'), NULL)`

/** The planner has no statistics, so it is told which index narrows a query most. */
function earlyPart({ from, to, filters }: Required<Selection>, index: Index | undefined): Part {
  const covers = index ? FIELDS[index] : []
  return {
    source: index ? `early_events INDEXED BY early_events_${index}` : 'early_events',
    previous: 'previous',
    where: [WITHIN, ...covers.map((name) => `${name} = +?`)].join(' AND '),
    values: [from, to, ...covers.map((name) => filters[name] ?? '')],
    order: 'position',
    covers,
  }
}

/** Oldest first. */
function runParts(
  selection: Required<Selection>,
  index: Index | undefined,
  outline?: Outline,
): Part[] {
  const { from, to, filters, newestFirst } = selection
  const previous = outline?.hasEarly === false ? 'NULL' : BEFORE_RUN
  const whole = {
    source: 'entries',
    previous,
    where: WITHIN,
    values: [from, to],
    order: 'position',
    covers: [],
  }
  if (!index) return [whole]

  const covers = FIELDS[index]
  const listed = newestFirst ? "positions ->> ('$[#-' || (one.key + 1) || ']')" : 'one.value'
  const posted = {
    source: `postings CROSS JOIN json_each(positions) AS one CROSS JOIN entries ON position = ${listed}`,
    previous,
    where: `term = +? AND block BETWEEN ? AND ? AND ${WITHIN}`,
    values: [termOf(index, filters), Math.floor(from / BLOCK), Math.floor(to / BLOCK), from, to],
    order: 'block',
    covers,
  }
  const known = outline?.unposted(index, filters)
  if (!known) {
    // A search of the text spares most events from being parsed.
    const where = `position BETWEEN max(?, ${FIRST_UNPOSTED}) AND ? AND instr(event, ?)`
    const [wanted] = covers.map((name) => filters[name])
    return [posted, { ...whole, where, values: [from, to, JSON.stringify(wanted)] }]
  }
  if (known.length === 0) return [posted]
  const source = 'json_each(?) AS one CROSS JOIN entries ON position = one.value'
  const values = [JSON.stringify(newestFirst ? known.reverse() : known), from, to]
  return [posted, { source, previous, where: WITHIN, values, order: undefined, covers }]
}

/** Gives `Row`s. It takes its limit as one more value. */
export type Query = { text: string; values: unknown[] }

/** Both tables as one log, a stretch at a time. An outline saves queries, but knows only what is committed. */
export function queriesFor(wanted: Selection, outline?: Outline): Query[] {
  const { from = 0, to = Number.MAX_SAFE_INTEGER, filters = {}, newestFirst = false } = wanted
  const selection = { from, to, filters, newestFirst }
  const index = indexFor(filters)
  const parts = runParts(selection, index, outline)
  if (outline?.hasEarly !== false) parts.unshift(earlyPart(selection, index))
  return (newestFirst ? parts.reverse() : parts).map((part) => {
    const left = FILTERS.filter(
      (name) => filters[name] !== undefined && !part.covers.includes(name),
    )
    const text = `SELECT position, event, hash, ${part.previous} AS previous FROM ${part.source}
      WHERE ${[part.where, ...left.map((name) => `event ->> '${name}' = +?`)].join(' AND ')}
      ${part.order ? `ORDER BY ${part.order} ${newestFirst ? 'DESC' : ''}` : ''} ${LIMIT}`
    return { text, values: [...part.values, ...left.map((name) => filters[name])] }
  })
}

export function selectEvents(sql: Sql, { limit, ...wanted }: Selection & { limit: number }): Row[] {
  const rows: Row[] = []
  for (const { text, values } of queriesFor(wanted))
    if (rows.length < limit) rows.push(...sql.exec<Row>(text, ...values, limit - rows.length))
  return rows
}

export function linkOf({ position, hash, event }: Row): Link {
  return { position, hash, at: JSON.parse(event).at }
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

import type { Sql } from '../storage/ports.ts'
import { chainEnd } from './chain.ts'
import type { AuditEvent, Summary, SummaryQuery } from './event.ts'

// Counts are kept beside the events, so that a chart costs the same however long the log is. They
// are added in groups, as each row that is written is paid for, and before anything reads them.

export const MINUTE = 60_000
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR
/** Callers choose the names of unknown fields, so an hour keeps only so many. */
const MAX_FIELDS = 200
/** So many events may wait to be counted. */
export const UNTALLIED = 200
const TOP = { fields: 10, others: 5000 }

type Key = [span: number, kind: string, tool: string, subject: string]

function keysOf({ tool: name, unlisted, outcome, code, guard, issues = [] }: AuditEvent): Key[] {
  const tool = (!unlisted && name) || ''
  if (outcome === 'shadowed') {
    const kinds = code?.endsWith('unavailable') ? ['guard', 'guard fault'] : ['guard']
    return kinds.map((kind) => [HOUR, kind, tool, guard ?? ''])
  }
  // A decision, a revocation, a new token or a change of controls is no call.
  if (outcome === 'approved' || outcome === 'denied' || (outcome === 'ok' && !name)) return []
  const paths =
    code === 'invalid_arguments'
      ? issues.slice(0, 3).map(({ path }) => path.replace(/\.\d+\b/g, '[]'))
      : []
  return [
    [MINUTE, 'call', tool, code ?? ''],
    [HOUR, 'call', tool, code ?? ''],
    ...[...new Set(paths)].map((path): Key => [HOUR, 'field', tool, path]),
  ]
}

function addTallies(sql: Sql, events: readonly AuditEvent[]): void {
  const counted = events.flatMap((event) => {
    const at = Date.parse(event.at)
    return keysOf(event).map((key) => ({ key, bucket: at - (at % key[0]) }))
  })
  for (const same of Map.groupBy(counted, (one) => JSON.stringify(one)).values()) {
    const { key: [span, kind, tool, subject] = [HOUR], bucket } = same[0] ?? {}
    const add =
      'UPDATE counts SET count = count + ? WHERE span = ? AND bucket = ? AND kind = ? AND tool = ? AND subject = ?'
    if (sql.exec(add, same.length, span, bucket, kind, tool, subject).rowsWritten > 0) continue
    const kinds = 'SELECT count(*) AS count FROM counts WHERE span = ? AND bucket = ? AND kind = ?'
    const full =
      kind === 'field' &&
      sql.exec<{ count: number }>(kinds, span, bucket, kind).one().count >= MAX_FIELDS
    const insert =
      'INSERT INTO counts VALUES (?, ?, ?, ?, ?, ?6) ON CONFLICT DO UPDATE SET count = count + ?6'
    sql.exec(insert, span, bucket, kind, tool, full ? '(others)' : subject, same.length)
  }
}

/** Counts the events that are waiting, if more than `spare` are. */
export function tally(sql: Sql, spare = 0): void {
  const { counted_to: last, untallied } = chainEnd(sql, 'head')
  if (untallied <= spare) return
  const waiting = 'SELECT event FROM entries WHERE position > ? AND position <= ?'
  const rows = sql.exec<{ event: string }>(waiting, last - untallied, last)
  addTallies(
    sql,
    Array.from(rows, ({ event }) => JSON.parse(event)),
  )
  sql.exec("UPDATE ends SET untallied = 0 WHERE end = 'head'")
}

/** A JSON list of the highest counts of one kind, by whole hours. */
function top(kind: string, most: number, subject = 'subject'): string {
  return `(SELECT json_group_array(json_object('tool', tool, 'subject', subject, 'count', count)) FROM (
    SELECT tool, ${subject} AS subject, sum(count) AS count FROM counts
    WHERE span = ${HOUR} AND bucket >= ?1 - ?1 % ${HOUR} AND kind = '${kind}' AND (?2 IS NULL OR tool = +?2)
    GROUP BY 1, 2 ORDER BY count DESC LIMIT ${most}
  ))`
}

/** A row for each step, since all of them may be longer than SQLite lets a text be. */
const CALLS = `SELECT group_concat(json_object('at', at, 'tool', tool, 'subject', subject, 'count', count)) AS list FROM (
  SELECT bucket - bucket % ?3 AS at, tool, subject, sum(count) AS count FROM counts
  WHERE span = +?4 AND bucket >= ?1 AND kind = 'call' AND (?2 IS NULL OR tool = +?2) AND (?5 IS NULL OR subject = +?5)
  GROUP BY at, tool, subject
) GROUP BY at`

const TOPS = `SELECT ${top('field', TOP.fields)} AS fields, ${top('guard', TOP.others)} AS shadowed,
  ${top('guard fault', TOP.others)} AS shadowFaults, ${top('call', TOP.others, "''")} AS logged`

/** A `Summary`, as JSON. */
export function summarise(sql: Sql, { hours, tool, code }: SummaryQuery, now: number): string {
  const span = hours <= 2 ? MINUTE : HOUR
  const step = hours <= 2 ? MINUTE : HOUR * Math.ceil(hours / 168)
  const to = now - (now % step)
  const from = to - Math.ceil((hours * HOUR) / step) * step + step
  const steps = sql.exec<{ list: string }>(CALLS, from, tool ?? null, step, span, code ?? null)
  const calls = `[${steps.toArray().map(({ list }) => list)}]`
  const tops = sql
    .exec<Record<'fields' | 'shadowed' | 'shadowFaults' | 'logged', string>>(
      TOPS,
      from,
      tool ?? null,
    )
    .one()
  const parts: Record<keyof Summary, string | number> = { from, to, step, calls, ...tops }
  return `{${Object.entries(parts).map(([name, json]) => `"${name}":${json}`)}}`
}

/** Rejections a minute over the last day's whole hours. Without one such hour there is no baseline. */
export function baselineOf(sql: Sql, now: number): number | undefined {
  const hour = now - (now % HOUR)
  const { first, total } = sql
    .exec<{ first: number | null; total: number }>(
      `SELECT min(bucket) AS first, total(iif(subject = '', 0, count)) AS total FROM counts
       WHERE span = ? AND bucket >= ? AND bucket < ? AND kind = 'call'`,
      HOUR,
      hour - DAY,
      hour,
    )
    .one()
  return first === null || hour - first <= HOUR ? undefined : total / ((hour - first) / MINUTE)
}

export function dropTallies(sql: Sql, now: number, retentionMs: number): void {
  sql.exec('DELETE FROM counts WHERE span = ? AND bucket < ?', MINUTE, now - DAY)
  sql.exec('DELETE FROM counts WHERE span = ? AND bucket < ?', HOUR, now - retentionMs)
}

import { canonical, isRecord } from '../core/json.ts'

// Which of a session's reads bear on a call, and which parts of a long one.

/** A read as the agent got it, after field rules. */
export interface Read {
  tool: string
  arguments: unknown
  result: unknown
  /** The records that it read whole. */
  subjects?: readonly string[]
  /** How many of the session's last calls have written since, so that it may be out of date. */
  writesSince?: number
}

/** Shorter values turn up by chance. */
const LEAST_LENGTH = 3

function valuesIn(value: unknown): string[] {
  if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(valuesIn)
  const text = typeof value === 'string' || typeof value === 'number' ? String(value) : ''
  return text.length >= LEAST_LENGTH ? [text] : []
}

/** Which of `values` are in `holder`, as keys or as values. */
function mentioned(holder: unknown, values: ReadonlySet<string>): string[] {
  const keysIn = (value: unknown): string[] =>
    typeof value === 'object' && value !== null
      ? [...(isRecord(value) ? Object.keys(value) : []), ...Object.values(value).flatMap(keysIn)]
      : []
  return [...new Set([...valuesIn(holder), ...keysIn(holder)])].filter((text) => values.has(text))
}

/** Weighs holders by the call's values in them. A value that few of them have says more. */
function weights(holders: readonly unknown[], values: ReadonlySet<string>): number[] {
  const found = holders.map((holder) => mentioned(holder, values))
  const counts = Map.groupBy(found.flat(), (text) => text)
  return found.map((texts) =>
    texts.reduce((sum, text) => sum + 1 / (counts.get(text)?.length ?? 1) ** 2, 0),
  )
}

/**
 * The reads of the call's own records, and then those that hold its values, most telling first.
 * `reads` is newest first, and a read that was repeated counts once.
 */
export function readsAbout(
  reads: readonly Read[],
  args: unknown,
  subjects: readonly string[],
): Read[] {
  const calls = Map.groupBy(reads, (read) => canonical([read.tool, read.arguments]))
  const latest = [...calls.values()].flatMap((same) => same.slice(0, 1))
  const scores = weights(
    latest.map((read) => [read.arguments, read.result]),
    new Set(valuesIn(args)),
  )
  const rank = (read: Read): number => {
    const own = subjects.findIndex((subject) => read.subjects?.includes(subject))
    return own >= 0 ? Number.MAX_SAFE_INTEGER - own : (scores[latest.indexOf(read)] ?? 0)
  }
  return latest.filter((read) => rank(read) > 0).sort((a, b) => rank(b) - rank(a))
}

/** A copy in which each list or map of records keeps `most` of them, those with the call's values first. */
export function thinned(value: unknown, args: unknown, most: number): unknown {
  if (typeof value !== 'object' || value === null) return value
  const entries = Object.entries(value)
  const alike = Array.isArray(value) || entries.every(([, item]) => isRecord(item))
  const scores = weights(entries, new Set(valuesIn(args)))
  const best = [...entries.keys()].sort((a, b) => (scores[b] ?? 0) - (scores[a] ?? 0))
  const kept = entries
    .filter((_entry, index) => !alike || best.indexOf(index) < most)
    .map(([key, item]) => [key, thinned(item, args, most)])
  if (kept.length < entries.length) kept.push(['…', `${entries.length - kept.length} left out`])
  return Array.isArray(value) ? kept.map(([, item]) => item) : Object.fromEntries(kept)
}

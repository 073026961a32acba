import { clip } from './json.ts'
import type { Issue } from './refusal.ts'
import { REDACTED, secretRemover, withoutCredentials } from './secrets.ts'
import { type IsSensitive, sensitiveFrom, sensitiveNames, sensitiveParts } from './sensitive.ts'

const MAX_PAYLOAD = 4096
const MAX_TEXT = 1000
/** Text is cut before it is searched, with this much to spare for a secret that crosses the cut. */
export const OVERLAP = 8192
const MAX_DEPTH = 12
/** A call with more sensitive values than this has all of its text withheld. */
const MAX_VALUES = 200
/** A longer value is known by its start, and takes all that follows with it. */
const VALUE_LENGTH = 200

/** The one way by which anything untrusted gets into the log or a session's history. */
export interface Redactor {
  text(text: string, length?: number): string
  issues(issues: readonly Issue[]): Issue[]
  /** A JSON value of at most about 4,096 characters, or as many as are asked for. */
  payload(value: unknown, length?: number): unknown
}

function entriesOf(holder: object): Iterable<[string | number, unknown]> {
  return Array.isArray(holder) ? holder.entries() : Object.entries(holder)
}

function parsed(text: string): unknown {
  try {
    return /^\s*[[{"]/.test(text) ? JSON.parse(text) : undefined
  } catch {
    return undefined
  }
}

/** Every sensitive value in a source, as text. A model's arguments may be JSON inside a string. */
function valuesIn(source: unknown, isSensitive: IsSensitive): string[] {
  const found = new Set<string>()
  function visit(value: unknown, hidden: boolean, depth: number): void {
    if (found.size > MAX_VALUES || depth > 512) return
    if (typeof value === 'object' && value !== null) {
      const hides = sensitiveParts(value, isSensitive)
      for (const [key, item] of entriesOf(value)) visit(item, hidden || hides(key, item), depth + 1)
    } else if (hidden && (typeof value === 'string' || typeof value === 'number')) {
      const text = String(value).trim().slice(0, VALUE_LENGTH)
      if (text.length > 1) found.add(text)
    } else if (typeof value === 'string' && depth < 2) visit(parsed(value), false, depth + 1)
  }
  visit(source, false, 0)
  return [...found]
}

const searched = new WeakMap<object, { fields: readonly string[]; values: string[] }>()

/** A write makes several redactors, and its arguments may be large, so each source is searched once. */
function knownValues(
  sources: readonly unknown[],
  fields: readonly string[],
  isSensitive: IsSensitive,
): string[] {
  const values = sources.flatMap((source) => {
    if (typeof source !== 'object' || source === null) return valuesIn(source, isSensitive)
    let known = searched.get(source)
    if (known?.fields !== fields) known = { fields, values: valuesIn(source, isSensitive) }
    searched.set(source, known)
    return known.values
  })
  return [...new Set(values)].sort((a, b) => b.length - a.length)
}

/** Removes a call's sensitive values wherever else they turn up: in a message, a reason or a log line. */
function valueRemover(values: readonly string[]): (text: string) => string {
  if (values.length > MAX_VALUES) return () => REDACTED
  function spellings(value: string): string[] {
    // A very short value counts only as a word of its own.
    if (value.length < 4) return [`(?<!\\w)${RegExp.escape(value)}(?!\\w)`]
    // An amount or a card's number is often shown in groups.
    if (/^\d{4,30}$/.test(value)) return [[...value].join("[\\s,.'-]?")]
    return [
      value,
      encodeURIComponent(value.toWellFormed()),
      JSON.stringify(value).slice(1, -1),
    ].map((text) => RegExp.escape(text) + (value.length === VALUE_LENGTH ? '[^]*' : ''))
  }
  const pattern = new RegExp([...new Set(values.flatMap(spellings))].join('|') || '(?!)', 'gi')
  return (text) => text.replace(pattern, REDACTED)
}

/**
 * `fields` add to the names that are always sensitive. What `sources` hold under such names is
 * hidden by value too.
 */
export function redactor(
  fields: readonly string[],
  secrets: readonly string[],
  sources: readonly unknown[] = [],
): Redactor {
  const isSensitive = sensitiveNames(fields)
  const removeSecrets = secretRemover(secrets)
  const values = knownValues(sources, fields, isSensitive)
  const removeValues = valueRemover(values)

  function clean(value: string, length: number, finish = (text: string): string => text): string {
    const kept = clip(
      finish(withoutCredentials(removeSecrets(value.slice(0, length + OVERLAP)))),
      length,
    )
    const from = sensitiveFrom(kept, isSensitive)
    return from === undefined ? kept : kept.slice(0, from) + REDACTED
  }
  const text = (value: string, length = MAX_TEXT): string => clean(value, length, removeValues)

  function payload(root: unknown, length = MAX_PAYLOAD): unknown {
    let room = length
    const spend = (value: string): string => {
      room -= JSON.stringify(value).length + 1
      return value
    }
    function copy(value: unknown, depth: number): unknown {
      if (typeof value === 'string')
        return spend(text(value, Math.min(MAX_TEXT, Math.max(room, 2))))
      if (JSON.isRawJSON(value)) return copy(value.rawJSON, depth)
      if (typeof value === 'bigint') return copy(String(value), depth)
      room -= 8
      if (typeof value === 'number' && value > 999 && values.includes(String(value)))
        return REDACTED
      if (typeof value !== 'object' || value === null) return value ?? null
      if (depth >= MAX_DEPTH) return '…'
      const list = Array.isArray(value)
      const hides = sensitiveParts(value, isSensitive)
      const kept: [string, unknown][] = []
      for (const [key, item] of entriesOf(value)) {
        if (room <= 0) {
          kept.push(['…', '…'])
          break
        }
        const name = list ? '' : spend(clean(String(key), 100))
        kept.push([name, hides(key, item) ? spend(REDACTED) : copy(item, depth + 1)])
      }
      return list ? kept.map(([, item]) => item) : Object.fromEntries(kept)
    }
    return copy(root, 0)
  }

  const issues = (found: readonly Issue[]): Issue[] =>
    found.slice(0, 20).map(({ path, message }) => ({
      path: clean(path, 200),
      // A schema's own message may quote the value.
      message: isSensitive(path, 0) ? REDACTED : text(message, 300),
    }))

  return { text, issues, payload }
}

import { clip } from '../support/json.ts'
import { REDACTED, scrub } from '../support/log.ts'
import type { Issue } from '../tool/refusal.ts'

const MAX_PAYLOAD = 4096
const MAX_TEXT = 1000
/** Text is cut before it is searched, with this much to spare for a secret that crosses the cut. */
const OVERLAP = 8192
const MAX_DEPTH = 12

const ALWAYS_SENSITIVE =
  'pass(?:word|wd|phrase|code)|secret|token|api.?key|private.?key|access.?key|authori[sz]ation|' +
  'credential|cookie|card.?number|cvv|cvc|ssn|iban'

export interface Redactor {
  text(text: string, length?: number): string
  issues(issues: Issue[]): Issue[]
  /** A JSON value of at most about 4,096 characters. */
  payload(value: unknown): unknown
}

/** Prepares untrusted values for a log. `fields` add to the names that are always sensitive. */
export function redactor(fields: readonly string[], secrets: readonly string[]): Redactor {
  const names = [ALWAYS_SENSITIVE, ...fields.map((field) => RegExp.escape(field))].join('|')
  const sensitive = new RegExp(names, 'i')
  // Text may be JSON that was cut off or encoded again, so all after a sensitive name must go.
  const assignment = new RegExp(
    `((?:${names})\\w{0,32}(?:\\\\{0,8}["']\\s{0,8}:|\\s?=))[\\s\\S]*`,
    'i',
  )

  const text = (value: string, length = MAX_TEXT): string =>
    clip(scrub(value.slice(0, length + OVERLAP), secrets), length).replace(
      assignment,
      `$1${REDACTED}`,
    )

  function payload(root: unknown): unknown {
    let room = MAX_PAYLOAD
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
      if (typeof value !== 'object' || value === null) return value ?? null
      if (depth >= MAX_DEPTH) return '…'
      const list = Array.isArray(value)
      const kept: [string, unknown][] = []
      for (const [key, item] of list ? value.entries() : Object.entries(value)) {
        if (room <= 0) {
          kept.push(['…', '…'])
          break
        }
        const name = list ? '' : spend(text(String(key), 100))
        kept.push([name, sensitive.test(String(key)) ? spend(REDACTED) : copy(item, depth + 1)])
      }
      return list ? kept.map(([, item]) => item) : Object.fromEntries(kept)
    }
    return copy(root, 0)
  }

  const issues = (found: Issue[]): Issue[] =>
    found.slice(0, 20).map(({ path, message }) => ({
      path: text(path, 200),
      // A schema's own message may quote the value.
      message: sensitive.test(path) ? REDACTED : text(message, 300),
    }))

  return { text, issues, payload }
}

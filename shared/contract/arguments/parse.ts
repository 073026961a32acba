import { type Refusal, refuse } from '../../core/refusal.ts'

export interface Limits {
  maxBytes: number
  maxDepth: number
}

const QUOTE = 0x22
const BACKSLASH = 0x5c

/** How a text nests, found without building anything from it. */
function scan(text: string, maxDepth: number): 'deep' | 'open' | 'several' | 'closed' {
  let depth = 0
  let values = 0
  let quoted = false
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (quoted) {
      if (code === BACKSLASH) index++
      else if (code === QUOTE) quoted = false
    } else if (code === QUOTE) quoted = true
    else if (code === 0x7b || code === 0x5b) {
      if (depth === 0) values++
      if (++depth > maxDepth) return 'deep'
    } else if (code === 0x7d || code === 0x5d) depth--
  }
  if (quoted || depth > 0) return 'open'
  return values > 1 ? 'several' : 'closed'
}

const MAY_LOSE_DIGITS = /\d{16}|\d[eE]\+?\d{2}/

/**
 * Keeps a number that a double would change as its original text. It then survives the hop
 * from gateway to tool, where validation refuses it by its path.
 */
function keepExact(_key: string, value: unknown, { source = '' }: { source?: string }): unknown {
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
  if (source.length > 400) return JSON.rawJSON(source)
  const digits = source.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '')
  return Number.isFinite(value) && digits.length <= 15 ? value : JSON.rawJSON(source)
}

const FAULTS = {
  open: 'cut off before its end. Send it again, whole',
  several: 'several JSON values in a row. Send one value, and one call for each',
  closed: 'not valid JSON',
}

/** The one place where untrusted text becomes a value. Returns the value or a refusal. */
export function parseJson(
  text: string,
  maxDepth: number,
  subject: 'body' | 'arguments',
): { value: unknown } | Refusal {
  const nesting = scan(text, maxDepth)
  if (nesting === 'deep') {
    return refuse('too_large', `JSON may be nested at most ${maxDepth} levels deep.`)
  }
  try {
    return { value: MAY_LOSE_DIGITS.test(text) ? JSON.parse(text, keepExact) : JSON.parse(text) }
  } catch {
    // The engine's own message quotes the text, so it is not passed on.
    const fault = FAULTS[nesting]
    if (subject === 'body') {
      // A body may hold the conversation, and in broken JSON nothing shows where that is.
      const detail = `${text.length} characters were sent`
      return refuse('malformed_request', `The body is ${fault}.`, { detail })
    }
    const message = `The text of the arguments is ${fault}.`
    return refuse('invalid_arguments', message, { issues: [{ path: '', message }] })
  }
}

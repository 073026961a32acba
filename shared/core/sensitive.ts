import { isRecord } from './json.ts'

// Which values are sensitive, going by the names that they stand under or beside.

const ALWAYS = (
  'password passwd pwd passphrase passcode secret token apikey privatekey accesskey authorization ' +
  'authorisation credential cookie cardnumber cvv cvc ssn iban'
).split(' ')

/** Words that only happen to hold one of those, and names for the kind of a secret. */
const INNOCENT =
  /secret(?:ar[yi]|ion)|token(?:i[sz](?:e|at)|omics)|cookiecutter|passwordless|^.* (?:type|kind) $/g
/** These are secrets only as a name's last word. */
const ENDINGS = ['pass', 'pw', 'auth', 'otp']
const COUNTS = / (?:tokens|count|total|max|min|limit|budget|length|size|used|usage|ttl|expir\w+) /

/** In a pair such as `{name, value}`: the keys that say what it is, and those that hold it. */
const LABEL = /^k$|name|key|field|header|label|path|param|attr|prop|column|selector/i
const HOLDER = /^(?:v|to|from)$|val|row|content|data|text|default|new|old/i
const NAME_LIKE = /^[\p{L}\p{N}_./-]{1,64}(?: [\p{L}\p{N}]{1,20}){0,2}$/u

/** A longer name is not read, and counts as sensitive. */
const MAX_NAME = 500

function lettersOf(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{M}\p{N}]+/gu, '')
}

/** `X-APIKey` gives ` x api key `. */
function spaced(name: string): string {
  const words = name.match(/\p{Lu}?\p{Ll}+|\p{Lu}+s?(?!\p{Ll})|[\p{Lo}\p{Lm}\p{M}]+|\p{N}+/gu)
  return ` ${words?.join(' ').toLowerCase() ?? name} `
}

/** A long name counts anywhere. A short one must begin or end a word: `ssn` is not in `className`. */
function patternFor(names: readonly string[]): RegExp {
  const patterns = names.map((name) => {
    const letters = Array.from(spaced(name).replaceAll(' ', ''), (letter) => RegExp.escape(letter))
    const [together, apart] = [letters.join(''), letters.join(' ?')]
    return /^[ -~]{1,4}$/.test(name)
      ? ` ${apart}s? | ${together}|${together}(?:s|no|num|number|code)? `
      : `${together}| ${apart}|${apart}s? `
  })
  return new RegExp(patterns.join('|') || '$^')
}

const ALWAYS_PATTERN = new RegExp(`${patternFor(ALWAYS).source}| (?:${ENDINGS.join('|')}) $`)

function isCount(value: unknown): boolean {
  if (isRecord(value)) return Object.values(value).every(isCount)
  return typeof value === 'number' || (typeof value === 'string' && /^\d{1,9}$/.test(value))
}

export type IsSensitive = (name: string, value?: unknown) => boolean

function testFor(fields: readonly string[]): IsSensitive {
  const declared = patternFor(fields)
  const stems = [...ALWAYS, ...ENDINGS, ...fields].map(lettersOf)
  return (name, value) => {
    if (name.length > MAX_NAME) return true
    // Most names are settled here, before they are split into words.
    const letters = lettersOf(name)
    if (!stems.some((stem) => letters.includes(stem))) return false
    const words = spaced(name)
    if (declared.test(words)) return true
    if (typeof value === 'boolean' || !ALWAYS_PATTERN.test(words.replace(INNOCENT, ' ')))
      return false
    return !(COUNTS.test(words) && isCount(value))
  }
}

const tests = new WeakMap<readonly string[], IsSensitive>()

/** `fields` add to the names that are always sensitive. Under those, a flag or a count is harmless. */
export function sensitiveNames(fields: readonly string[]): IsSensitive {
  const test = tests.get(fields) ?? testFor(fields)
  tests.set(fields, test)
  return test
}

/** For an object or a list: whether the part under a key is sensitive, by that key or by a neighbour. */
export function sensitiveParts(
  holder: object,
  isSensitive: IsSensitive,
): (key: string | number, value: unknown) => boolean {
  if (Array.isArray(holder)) {
    // Names and values in turn, a command line, or a comparison such as ['password', '=', …].
    return (key, value) => {
      const index = Number(key)
      const names = (label: unknown): boolean =>
        typeof label === 'string' && NAME_LIKE.test(label) && isSensitive(label, value)
      const before: unknown = holder[index - 1]
      const paired = holder.length % 2 === 0 && index % 2 === 1
      const flagged = typeof before === 'string' && before[0] === '-'
      return (
        ((paired || flagged) && names(before)) ||
        (holder.length === 3 && index === 2 && names(holder[0]))
      )
    }
  }
  // Under a key that says so, any short text is a label, and so is each of a table's columns.
  const labels = Object.entries(holder)
    .flatMap(([own, held]): [string, unknown][] =>
      LABEL.test(own) && Array.isArray(held) ? held.map((one) => [own, one]) : [[own, held]],
    )
    .flatMap(([own, label]) => {
      const short =
        typeof label === 'string' &&
        label.length <= 64 &&
        (LABEL.test(own) || NAME_LIKE.test(label))
      return short && isSensitive(label) ? [{ own, label }] : []
    })
    .slice(0, 8)
  return (key, value) =>
    isSensitive(String(key), value) ||
    labels.some(({ own, label }) => {
      const held = LABEL.test(own) && typeof value === 'string' && !LABEL.test(String(key))
      return own !== key && (held || HOLDER.test(String(key))) && isSensitive(label, value)
    })
}

const WORD = /[\p{L}\p{N}_.-]+/gu
/** What can follow a name that is given a value: in JSON, a query, a header, YAML, XML or a list of pairs. */
const ASSIGNS = /(?:\]|%5D|%22|\\{0,8}["'`*]{1,2})?\s{0,8}(?:[:=：]|%3[AD])|\\{0,8}["'],|>/iy

/**
 * Where the value of the first sensitive name in a text starts. Nothing shows where it ends, since
 * the text may be JSON that was cut off or encoded again.
 */
export function sensitiveFrom(text: string, isSensitive: IsSensitive): number | undefined {
  for (const { 0: word, index } of text.matchAll(WORD)) {
    const end = index + word.length
    ASSIGNS.lastIndex = end
    const sign = ASSIGNS.exec(text)?.[0] ?? (word.startsWith('--') ? text[end] : undefined)
    if (sign === undefined) continue
    const start = end + sign.length
    const before = /(?:\w+ ){0,2}$/.exec(text.slice(Math.max(0, index - 40), index))?.[0]
    const count = /^[\s"]*(\d+)(?![\w-])/.exec(text.slice(start, start + 20))?.[1]
    if (isSensitive(before + word.slice(-100), count)) return start
  }
  return undefined
}

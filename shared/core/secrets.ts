export const REDACTED = '[redacted]'

/** A JWT, a bearer token, and basic credentials, which unlike a word hold a digit or a capital. */
const TOKENS =
  /eyJ[\w-]+\.[\w-]*(?:\.[\w-]*)?|\bBearer\s+[\w.~+/=-]{8,}|\bBasic (?=.[a-z]{0,9}[A-Z\d])[\w+/=]{8,}/g
/** What stands before a password that ends in `@`. A port is none. */
const BEFORE_PASSWORD = [
  /:\\*\/\\*\/[^\s:/]{0,256}:(?!\d+[/?#])/, // scheme://user:
  /https?:\/\/(?=[\w-]{1,256}@)/, // a token as the user
  /:(?=\S{1,256}@(?:tcp|unix)\()/, // Go's MySQL driver
  /:(?:thin|oci):\w{1,64}\//, // Oracle
]
const URL_PASSWORD = new RegExp(
  `(${BEFORE_PASSWORD.map(({ source }) => source).join('|')})\\S{1,256}@`,
  'g',
)

/** A quick test that every match of those two passes, also as JSON. */
export const MAY_HOLD_CREDENTIALS = /eyJ|Bearer|Basic|@/

const encoder = new TextEncoder()

function hex(code: number, digits: number): string {
  const text = code.toString(16).padStart(digits, '0')
  return text.replace(/[a-f]/g, (letter) => `[${letter}${letter.toUpperCase()}]`)
}

/** Encoders disagree on what to escape, and text is often encoded twice, so each sign may be any of these. */
function anySpelling(text: string): string {
  return text.replace(/[^a-z\d]/giu, (sign) => {
    const percent = Array.from(encoder.encode(sign), (byte) => `%(?:25)?${hex(byte, 2)}`)
    const units = sign.split('').map((unit) => `\\\\{1,4}u${hex(unit.charCodeAt(0), 4)}`)
    const escaped = RegExp.escape(JSON.stringify(sign).at(-2) ?? '')
    const own = sign === ' ' ? '[ +]' : RegExp.escape(sign)
    return `(?:${own}|\\\\{1,7}${escaped}|${percent.join('')}|${units.join('')})`
  })
}

/** Inside longer text, such as `user:secret`, a secret starts at any of three offsets in its base64. */
function base64Of(secret: string): string[] {
  const whole = encoder.encode(secret).toBase64()
  const inner = [0, 1, 2].map((offset) => {
    const bytes = encoder.encode(' '.repeat(offset) + secret)
    return bytes.toBase64().slice(offset && offset + 1, Math.floor((bytes.length * 4) / 3))
  })
  return [whole, ...inner.filter((part) => part.length >= 6)].flatMap((text) => [
    text,
    text.replaceAll('+', '-').replaceAll('/', '_'),
  ])
}

/** Makes a function that removes these secrets: plain, percent-encoded, JSON-escaped or in base64. */
export function secretRemover(secrets: readonly string[]): (text: string) => string {
  const spellings = new Set(
    secrets.flatMap((secret) => (secret ? [secret, ...base64Of(secret)] : [])),
  )
  if (spellings.size === 0) return (text) => text
  // The longest goes first, or a secret that starts with another would leave its end behind.
  const longestFirst = [...spellings].sort((a, b) => b.length - a.length)
  const pattern = new RegExp(longestFirst.map(anySpelling).join('|'), 'g')
  return (text) => text.replace(pattern, REDACTED)
}

/** A copy of a JSON value, with the secrets gone from every text and key. */
export function withoutSecrets<T>(value: T, secrets: readonly string[] = []): T {
  if (secrets.length === 0 || value === undefined) return value
  const remove = secretRemover(secrets)
  return JSON.parse(
    JSON.stringify(value).replace(/"(?:[^"\\]|\\.)*"/g, (literal) =>
      JSON.stringify(remove(JSON.parse(literal))),
    ),
  )
}

/** Removes what has the shape of a credential, whoever's it is. */
export function withoutCredentials(text: string): string {
  if (!MAY_HOLD_CREDENTIALS.test(text)) return text
  return text.replace(TOKENS, REDACTED).replace(URL_PASSWORD, `$1${REDACTED}@`)
}

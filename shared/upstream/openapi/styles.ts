import { isRecord } from '../../core/json.ts'
import type { Encoding } from './route.ts'

// OpenAPI's ways to write a value as text. Each part is escaped, so that none can turn into another.

/** A value that has no form in its place. */
export class Unsendable extends Error {}

type Escape = (text: string) => string

export function isObject(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !JSON.isRawJSON(value)
}

export function asText(value: unknown): string {
  const text =
    typeof value === 'object' && value !== null ? JSON.stringify(value) : String(value ?? '')
  if (!text.isWellFormed()) throw new Unsendable('Cannot be sent as text')
  return text
}

/** The items of a list, or the keys and values of an object: as `key=value` if it explodes. */
function pieces(value: unknown, explode: boolean, escaped: Escape): string[] {
  if (!isObject(value)) return [value].flat().map((item) => escaped(asText(item)))
  const pairs = Object.entries(value).map((pair) => pair.map((part) => escaped(asText(part))))
  return explode ? pairs.map((pair) => pair.join('=')) : pairs.flat()
}

export function inHeader(value: unknown, { explode = false }: Encoding): string {
  const text = pieces(value, explode, String).join(',')
  if (/[^ -~]/.test(text)) throw new Unsendable('Cannot be sent in a header')
  return text
}

export function inPath(name: string, value: unknown, { style, explode = false }: Encoding): string {
  const parts = pieces(value, explode, encodeURIComponent)
  let text = parts.join(',')
  if (style === 'label') text = `.${explode ? parts.join('.') : text}`
  if (style === 'matrix') {
    const named = explode && isObject(value) ? '' : `${encodeURIComponent(name)}=`
    text = (explode ? parts : [text]).map((part) => `;${named}${part}`).join('')
  }
  // Some servers decode "%2F" before they route, so no part of a value may be a dot segment.
  if (text === '' || /(?:^|[/\\])\.\.?(?:$|[/\\])/.test(decodeURIComponent(text)))
    throw new Unsendable('Cannot be part of a path')
  return text
}

/** OpenAPI defines one level. Deeper ones, and lists, go as Stripe, Rails and `qs` read them. */
function deepPairs(name: string, value: unknown): string[] {
  if (!isObject(value) && !Array.isArray(value))
    return [`${name}=${encodeURIComponent(asText(value))}`]
  return Object.entries(value).flatMap(([key, item]) => {
    // Servers decode a key before they split it, so a bracket would reach another field.
    if (/[[\]]/.test(key)) throw new Unsendable('A key cannot hold a square bracket')
    return deepPairs(`${name}[${encodeURIComponent(asText(key))}]`, item)
  })
}

const DELIMITERS: Partial<Record<string, string>> = { spaceDelimited: '%20', pipeDelimited: '%7C' }

/** For a query or a form: each `name=value`, escaped. */
export function inForm(name: string, value: unknown, encoding: Encoding): string[] {
  const { style = 'form', explode = style === 'form', allowReserved } = encoding
  const key = encodeURIComponent(name)
  if (style === 'deepObject') return deepPairs(key, value)
  // Those that would end the value stay escaped all the same.
  const escaped: Escape = (text) =>
    encodeURIComponent(text).replace(/%(?:2F|3A|3F|40|24|2C)/g, (code) =>
      allowReserved ? decodeURIComponent(code) : code,
    )
  const parts = pieces(value, explode, escaped)
  if (!explode) return [`${key}=${parts.join(DELIMITERS[style] ?? ',')}`]
  return isObject(value) ? parts : parts.map((part) => `${key}=${part}`)
}

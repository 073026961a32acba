import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'

const encoder = new TextEncoder()

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** JSON with sorted keys, so that equal values give equal text. */
export function canonical(value: unknown): string {
  return JSON.stringify(value, (_key, item: unknown) => {
    if (typeof item === 'bigint') return String(item)
    if (!isRecord(item)) return item
    return Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
  })
}

/** Synchronous, unlike WebCrypto, so that it can run inside a storage transaction. */
export function hashText(text: string): string {
  return bytesToHex(sha256(encoder.encode(text)))
}

/** One hash for several values. No part can run into its neighbour, whatever it contains. */
export function digest(...parts: unknown[]): string {
  return hashText(canonical(parts))
}

export function clip(text: string, length: number): string {
  if (text.length <= length) return text
  // A character of two units goes whole.
  const start = text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')
  return `${start.toWellFormed()}…`
}

/** Whether a value's JSON says all that there is to it, which that of a `Map` or a class does not. */
export function isData(value: unknown): boolean {
  if (typeof value !== 'object' || value === null)
    return typeof value === 'number'
      ? Number.isFinite(value)
      : !['function', 'symbol'].includes(typeof value)
  const plain = [Object.prototype, Array.prototype, Date.prototype, null].includes(
    Object.getPrototypeOf(value),
  )
  return plain && Object.values(value).every(isData)
}

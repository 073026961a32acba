import { withExactNumbers } from '../../shared/upstream/exact-json.ts'

function keepDigits(_key: string, value: unknown, { source = '' } = {}): unknown {
  return withExactNumbers(source) === source ? value : JSON.rawJSON(source)
}

/**
 * Gives `undefined` for what is not JSON. A number that a double would round stays raw, so that it
 * is written out as it came.
 */
export function parseKeepingDigits(text: string): unknown {
  try {
    return JSON.parse(text, withExactNumbers(text) === text ? undefined : keepDigits)
  } catch {
    return undefined
  }
}

/** Such a number as a string of its digits, and any other value as it is. */
export function spelled(value: unknown): unknown {
  return JSON.isRawJSON(value) ? value.rawJSON : value
}

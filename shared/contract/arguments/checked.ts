import type { Issue } from '../../core/refusal.ts'

export type Checked<T> = { value: T; issues?: undefined } | { value?: undefined; issues: Issue[] }

/** Enough for a model to correct itself, and a bound on replies and log entries. */
export const MAX_ISSUES = 20

/** Paths read `items.0.id`. The root is the empty string. */
export function joinPath(path: string, key: string | number): string {
  return path === '' ? String(key) : `${path}.${key}`
}

/**
 * Whether a value has so many parts that an issue for each could fill an isolate's memory. Such a
 * value is checked only as far as its first fault.
 */
export function isBulky(value: unknown): boolean {
  let room = 2000
  const overflows = (item: unknown): boolean =>
    --room < 0 || (typeof item === 'object' && item !== null && Object.values(item).some(overflows))
  return overflows(value)
}

export type Awaitable<T> = T | Promise<T>

/** The part of an execution context that the toolkit uses. */
export interface Lifetime {
  waitUntil(work: Promise<unknown>): void
}

export type Duration = `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`

const UNITS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3_600e3, d: 86_400e3 }

export function milliseconds(duration: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(duration) ?? []
  const length = Math.round(Number(amount) * (UNITS[unit] ?? 0))
  if (!(length > 0)) throw new TypeError(`"${duration}" is not a duration such as "30s" or "15m"`)
  return length
}

export class DeadlineError extends Error {}

/** Settles as `work` does, or rejects with a `DeadlineError`. It does not stop the work. */
export function withDeadline<T>(ms: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new DeadlineError(`No answer within ${ms} ms`)), ms)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** Lets other requests in. */
export function letOthersIn(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 0))
}

/** The seconds in a `Retry-After` header, which may also be a date. A day at most. */
export function retryAfterIn(value: string | null | undefined): number | undefined {
  if (!value) return undefined
  const seconds = /^[\d.]+$/.test(value) ? Number(value) : (Date.parse(value) - Date.now()) / 1000
  return seconds > 0 ? Math.min(Math.ceil(seconds), 86_400) : undefined
}

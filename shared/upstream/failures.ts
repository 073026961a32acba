import { clip } from '../core/json.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import { retryAfterIn } from '../core/time.ts'

/** Carries a refusal out of code that can only throw, such as a `fetch` inside an SDK. */
export class Declined extends Error {
  readonly refusal: Refusal

  constructor(refusal: Refusal) {
    super(refusal.detail ?? refusal.error.message)
    this.refusal = refusal
  }
}

/** An upstream's own words about a failure, for the model. */
export function upstreamSaid(text: string): string {
  return `The service answered: ${clip(text, 1000)}`
}

/** For an answer that turns the caller away, whatever was asked. Nothing has happened then. */
export function turnedAway({ status, headers }: Response, text: string): Refusal | undefined {
  const detail = `The upstream answered ${status}`
  const retryAfter = retryAfterIn(headers.get('retry-after'))
  // GitHub says "slow down" with a 403.
  if (status === 429 || (status === 403 && retryAfter)) {
    const when = retryAfter ? `in ${retryAfter} s` : 'shortly'
    const message = `The service is taking no more calls for now, so nothing was done. Retry ${when}.`
    return refuse('unavailable', message, { detail, ...(retryAfter && { retryAfter }) })
  }
  if (status !== 401 && status !== 403) return undefined
  const what = status === 401 ? "does not accept this tool's credential" : 'does not allow this'
  return refuse('forbidden', `The service ${what}. Do not retry. ${upstreamSaid(text)}`, { detail })
}

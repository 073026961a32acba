import type { Contract } from '../../contract/contract.ts'
import type { Verdict } from '../../core/call.ts'
import type { Issue, Refusal } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'

const TRACEPARENT = /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/

/** A W3C trace context, if it is one. Anything else is dropped, and never logged or passed on. */
export function traceIn(headers: Headers): string | undefined {
  const value = headers.get('traceparent')
  return value !== null && TRACEPARENT.test(value) ? value : undefined
}

type Lap = 'authenticate' | 'admit' | 'guards' | 'review' | 'handler' | 'record'

/** The time that each stage of a call took. Deployed, the clock moves only across I/O. */
export class Stopwatch {
  readonly laps: Record<Lap, number | undefined> = {
    authenticate: undefined,
    admit: undefined,
    guards: undefined,
    review: undefined,
    handler: undefined,
    record: undefined,
  }
  #last = performance.now()

  lap(stage: Lap): void {
    const now = performance.now()
    this.laps[stage] = Math.round(((this.laps[stage] ?? 0) + now - this.#last) * 1000) / 1000
    this.#last = now
  }
}

/** What is known about a request so far, none of it redacted yet. It becomes the event. */
export type Trail = Readonly<{
  callId: string
  repairs: readonly Issue[]
  tool?: string
  route?: string
  contract?: Contract
  session?: Session
  version?: unknown
  arguments?: unknown
  /** The arguments once they are valid, and the result. These only show which values are sensitive. */
  input?: unknown
  result?: unknown
  reason?: string
  verdict?: Verdict
  secrets?: readonly string[]
  guard?: string
  guards?: readonly string[]
  /** What guards in shadow mode would have answered, by their names. */
  shadowed?: ReadonlyMap<string, Refusal>
  approval?: string
  logs?: readonly string[]
  alert?: boolean
  /** Whether a write's handler may have acted. */
  wrote?: boolean
  /** For a route, whether an agent can repeat it at will. A read always is. */
  routine?: boolean
  traceparent?: string
  stopwatch?: Stopwatch
  decision?: 'approved' | 'denied'
}>

export function newTrail(known: Partial<Trail>): Trail {
  return { callId: crypto.randomUUID(), repairs: [], ...known }
}

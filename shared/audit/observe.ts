import type { Reply } from '../core/call.ts'
import { logLine } from '../core/log.ts'
import type { Settings } from '../settings/worker.ts'
import type { Trail } from './record.ts'

const TRACEPARENT = /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/

/** A W3C trace context, if it is one. Anything else is dropped, and never logged or passed on. */
export function traceIn(headers: Headers): string | undefined {
  const value = headers.get('traceparent')
  return value !== null && TRACEPARENT.test(value) ? value : undefined
}

/** The time that each stage of a call took. Deployed, the clock moves only across I/O. */
export class Stopwatch {
  readonly laps: Record<string, number> = {}
  #last = performance.now()

  lap(stage: string): void {
    const now = performance.now()
    this.laps[stage] = (this.laps[stage] ?? 0) + now - this.#last
    this.#last = now
  }
}

/** The `Server-Timing` of a reply, kept beside it so that it is never part of the body. */
export const timings = new WeakMap<Reply, string>()

/** Writes the call's log line and notes its timing, where the settings ask for them. */
export function observe(
  { stopwatch, callId, traceparent, contract, session }: Trail,
  reply: Reply,
  settings: Settings,
): Reply {
  if (!stopwatch) return reply
  stopwatch.lap('record')
  const { laps } = stopwatch
  if (settings.SERVER_TIMING)
    timings.set(
      reply,
      Object.entries(laps)
        .map(([stage, ms]) => `${stage};dur=${ms.toFixed(1)}`)
        .join(', '),
    )
  if (settings.LOG_CALLS) {
    const who = { tenant: session?.tenant, user: session?.user, session: session?.id }
    const code = reply.ok ? null : reply.error.code
    console.log(
      logLine('call', { callId, traceparent, tool: contract?.name, ...who, code, ms: laps }),
    )
  }
  return reply
}

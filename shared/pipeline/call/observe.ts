import type { Reply } from '../../core/call.ts'
import { logLine } from '../../core/log.ts'
import type { Settings } from '../../settings/worker.ts'
import type { Trail } from './trail.ts'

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
        .flatMap(([stage, ms]) => (ms === undefined ? [] : `${stage};dur=${ms.toFixed(1)}`))
        .join(', '),
    )
  if (settings.LOG_CALLS) {
    const { tenant, user, id } = session ?? {}
    const code = reply.ok ? null : reply.error.code
    const tool = contract?.name
    console.log(
      logLine({
        toolward: 'call',
        callId,
        traceparent,
        tool,
        tenant,
        user,
        session: id,
        code,
        replayOf: reply.ok && reply.replayed ? reply.callId : undefined,
        ms: laps,
      }),
    )
  }
  return reply
}

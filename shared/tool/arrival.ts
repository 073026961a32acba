import { Stopwatch, traceIn } from '../audit/observe.ts'
import { newTrail, type Trail } from '../audit/record.ts'
import { guestSession, type Session } from '../session/session.ts'
import { isRecord } from '../support/json.ts'
import type { Awaitable } from '../support/time.ts'
import type { Definition } from './definition.ts'
import type { Refusal } from './refusal.ts'
import type { Services } from './services.ts'
import type { CallRequest } from './wire.ts'

/** What is known of a call before any of it has been checked. */
export function trailOf<Args>(
  { tool, body, headers }: CallRequest,
  definition: Definition<Args> | undefined,
  { env, settings }: Services,
): Trail {
  const sent = isRecord(body) ? body : {}
  return newTrail({
    tool,
    version: sent.version,
    arguments: sent.arguments,
    contract: definition?.contract,
    secrets: definition?.secrets(env),
    traceparent: traceIn(headers),
    stopwatch: settings.LOG_CALLS || settings.SERVER_TIMING ? new Stopwatch() : undefined,
  })
}

/** By the tool's own authenticators if it has any. Only a caller with no credential is a guest. */
export function whoCalls<Args>(
  tool: Definition<Args> | undefined,
  headers: Headers,
  services: Services,
): Awaitable<Session | Refusal> {
  const others = tool?.authenticators.length ? tool.authenticators : services.authenticators
  if (tool?.contract.guests && services.doorkeeper.isAnonymous(headers, others))
    return guestSession()
  return services.doorkeeper.authenticate(headers, others)
}

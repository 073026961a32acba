import { refuse, refused } from '../core/refusal.ts'
import { reject } from '../pipeline/call/record.ts'
import type { Services } from '../pipeline/call/services.ts'
import { newTrail, type Trail, traceIn } from '../pipeline/call/trail.ts'
import { toResponse } from '../protocols/http.ts'

// What a tool's Worker and the gateway both answer, besides calls.

export function healthResponse({ problem }: Services, missing: readonly string[]): Response {
  const fault = problem ?? (missing.length > 0 ? `missing ${missing.join(', ')}` : undefined)
  return Response.json({ ok: !fault, problem: fault }, { status: fault ? 503 : 200 })
}

/** The trail of a request that is not itself a tool call. */
export function routeTrail(request: Request): Trail {
  return newTrail({
    route: `${request.method} ${new URL(request.url).pathname}`,
    traceparent: traceIn(request.headers),
  })
}

/** The same, with the caller if there is one, so that a refusal reaches the right tenant's log. */
export async function identify(request: Request, services: Services): Promise<Trail> {
  const session = await services.authenticate(request.headers)
  return { ...routeTrail(request), session: refused(session) ? undefined : session }
}

export async function notFound(request: Request, services: Services): Promise<Response> {
  const trail = await identify(request, services)
  const refusal = refuse('not_found', 'There is no such route. Tools take POST /v1/tools/{name}.')
  return toResponse(await reject(trail, services, refusal))
}

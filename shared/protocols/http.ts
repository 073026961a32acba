import { readBody } from '../contract/arguments/body.ts'
import { type CallRequest, callRequest, TURN_HEADER } from '../contract/request.ts'
import type { Reply } from '../core/call.ts'
import { refuse, refused, STATUS } from '../core/refusal.ts'
import { timings } from '../pipeline/call/observe.ts'
import { reject } from '../pipeline/call/record.ts'
import type { Services } from '../pipeline/call/services.ts'
import { newTrail, type Trail, traceIn } from '../pipeline/call/trail.ts'

const JSON_TYPE = { 'content-type': 'application/json' }

export async function readCall(
  request: Request,
  tool: string,
  { limits }: Services,
): Promise<CallRequest> {
  const { headers } = request
  const body = await readBody(request, limits)
  return callRequest(
    { tool, headers, body },
    headers.get('idempotency-key'),
    headers.get(TURN_HEADER),
  )
}

export function toResponse(reply: Reply): Response {
  const timing = timings.get(reply)
  const usual = timing ? { ...JSON_TYPE, 'server-timing': timing } : JSON_TYPE
  if (reply.ok) return new Response(JSON.stringify(reply), { headers: usual })
  const { code, retryAfter } = reply.error
  const headers = new Headers(usual)
  if (code === 'unauthenticated') headers.set('www-authenticate', 'Bearer')
  if (retryAfter !== undefined) headers.set('retry-after', String(retryAfter))
  return new Response(JSON.stringify(reply), { status: STATUS[code], headers })
}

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

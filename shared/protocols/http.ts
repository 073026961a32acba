import { readBody } from '../contract/arguments/body.ts'
import type { Limits } from '../contract/arguments/parse.ts'
import { type CallRequest, callRequest, TURN_HEADER } from '../contract/request.ts'
import type { Reply } from '../core/call.ts'
import { STATUS } from '../core/refusal.ts'
import { timings } from '../pipeline/call/observe.ts'

const JSON_TYPE = { 'content-type': 'application/json' }

export async function readCall(
  request: Request,
  tool: string,
  limits: Limits,
  base: string | undefined,
): Promise<CallRequest> {
  const { headers } = request
  const body = await readBody(request, limits)
  return callRequest(
    { tool, headers, body, base },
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

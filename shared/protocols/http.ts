import { type CallRequest, callRequest, TURN_HEADER } from '../contract/request.ts'
import type { Reply } from '../core/call.ts'
import { STATUS } from '../core/refusal.ts'
import { timings } from '../pipeline/call/observe.ts'

export const KEY_HEADER = 'idempotency-key'

const JSON_TYPE = { 'content-type': 'application/json' }

export function callIn(
  headers: Headers,
  tool: string,
  body: unknown,
  base: string | undefined,
): CallRequest {
  return callRequest(
    { tool, headers, body, base },
    headers.get(KEY_HEADER),
    headers.get(TURN_HEADER),
  )
}

function headersWith(timing: string | null | undefined): Record<string, string> {
  return timing ? { ...JSON_TYPE, 'server-timing': timing } : JSON_TYPE
}

/** For a reply that is JSON already. */
export function success(reply: string, timing: string | null | undefined): Response {
  return new Response(reply, { headers: headersWith(timing) })
}

export function toResponse(reply: Reply): Response {
  const timing = timings.get(reply)
  if (reply.ok) return success(JSON.stringify(reply), timing)
  const { code, retryAfter } = reply.error
  const headers = new Headers(headersWith(timing))
  if (code === 'unauthenticated') headers.set('www-authenticate', 'Bearer')
  if (retryAfter !== undefined) headers.set('retry-after', String(retryAfter))
  return new Response(JSON.stringify(reply), { status: STATUS[code], headers })
}

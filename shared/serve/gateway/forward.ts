import { parseBody, readText } from '../../contract/arguments/body.ts'
import type { Contract } from '../../contract/contract.ts'
import { BASE_HEADER, type CallRequest, INSIDE, TURN_HEADER } from '../../contract/request.ts'
import { hasMethod } from '../../core/bindings.ts'
import type { Reply } from '../../core/call.ts'
import { isRecord } from '../../core/json.ts'
import { describeError } from '../../core/log.ts'
import { outcomeUnknown, refuse, refused } from '../../core/refusal.ts'
import { timings } from '../../pipeline/call/observe.ts'
import { reject } from '../../pipeline/call/record.ts'
import type { Services } from '../../pipeline/call/services.ts'
import type { Trail } from '../../pipeline/call/trail.ts'
import { refuseCall } from '../../pipeline/pipeline.ts'
import { trailOf } from '../../pipeline/stages/admit.ts'
import { callIn, KEY_HEADER, success, toResponse } from '../../protocols/http.ts'

// The way from the gateway to a tool's own Worker, which makes every decision about a call.

export interface Service {
  fetch(url: string, init: RequestInit): Promise<Response>
}

/** The gateway's binding to the Worker that serves a tool. */
export function serviceBinding(tool: string): string {
  return `TOOLWARD_TOOL_${tool.replaceAll('-', '__')}`
}

/** The call has not been sent, so it has had no effect. */
class NotBound extends Error {}

function send(
  { tool, headers: sent, idempotencyKey, turn, base }: Omit<CallRequest, 'body'>,
  body: string,
  { env, doorkeeper, authenticators }: Services,
): Promise<Response> {
  const service = env[serviceBinding(tool)]
  if (!hasMethod<Service>(service, 'fetch'))
    throw new NotBound(`Missing binding: ${serviceBinding(tool)}`)
  const headers: Record<string, string> = {}
  for (const name of [...doorkeeper.headers(authenticators), 'traceparent']) {
    const value = sent.get(name)
    if (value !== null) headers[name.toLowerCase()] = value
  }
  if (idempotencyKey !== null) headers[KEY_HEADER] = idempotencyKey
  if (turn !== undefined) headers[TURN_HEADER] = turn
  if (base !== undefined) headers[BASE_HEADER] = base
  return service.fetch(`${INSIDE}/v1/tools/${tool}`, { method: 'POST', headers, body })
}

function isReply(value: unknown): value is Reply {
  return isRecord(value) && typeof value.ok === 'boolean' && typeof value.callId === 'string'
}

function replyIn({ status, headers }: Response, text: string): Reply {
  const reply: unknown = JSON.parse(text)
  if (!isReply(reply)) throw new Error(`The worker answered ${status} without a reply`)
  const timing = headers.get('server-timing')
  if (timing) timings.set(reply, timing)
  return reply
}

function trailTo(contract: Contract, request: CallRequest, services: Services): Trail {
  return { ...trailOf(request, undefined, services), contract }
}

async function unanswered(
  contract: Contract,
  request: CallRequest,
  services: Services,
  error: unknown,
): Promise<Reply> {
  const trail = trailTo(contract, request, services)
  if (refused(request.body)) return refuseCall(request, services, trail)
  const session = await services.authenticate(request.headers)
  if (refused(session)) return reject(trail, services, session)
  const isSent = !(error instanceof NotBound)
  const detail = error instanceof NotBound ? error.message : describeError(error)
  const refusal =
    isSent && contract.risk !== 'read'
      ? outcomeUnknown("The call was sent, but the tool's answer was lost", {
          detail,
          retryable: request.idempotencyKey !== null,
        })
      : refuse('unavailable', 'The tool cannot be reached. Retry shortly.', { detail })
  return reject({ ...trail, session }, services, refusal)
}

/** For a call that the gateway has read, or whose reply it must read. */
export async function forward(
  contract: Contract,
  request: CallRequest,
  services: Services,
): Promise<Reply> {
  if (refused(request.body))
    return refuseCall(request, services, trailTo(contract, request, services))
  try {
    const response = await send(request, JSON.stringify(request.body), services)
    return replyIn(response, await response.text())
  } catch (error) {
    return unanswered(contract, request, services, error)
  }
}

/** Passes a call's text on, and a success back, and parses neither. */
export async function relay(
  contract: Contract,
  request: Request,
  services: Services,
  base: string,
): Promise<Response> {
  const { limits } = services
  const text = await readText(request, limits.maxBytes)
  const call = callIn(request.headers, contract.name, text, base)
  if (typeof call.body !== 'string') return toResponse(await forward(contract, call, services))
  try {
    const response = await send(call, call.body, services)
    const answer = await response.text()
    return answer.startsWith('{"ok":true,"callId":"')
      ? success(answer, response.headers.get('server-timing'))
      : toResponse(replyIn(response, answer))
  } catch (error) {
    const parsed = { ...call, body: parseBody(call.body, limits) }
    return toResponse(await unanswered(contract, parsed, services, error))
  }
}

import { resolveArguments } from '../arguments/resolve.ts'
import { isNotable, newTrail, record, reject, type Trail } from '../audit/record.ts'
import { checkGuards, finishGuards } from '../guards/run.ts'
import { execute } from '../handler/execute.ts'
import { Replay } from '../ledger/idempotency.ts'
import { settle } from '../ledger/settle.ts'
import { authorise } from '../session/authorise.ts'
import { checkGrant } from '../session/narrow.ts'
import { guestSession, type Session } from '../session/session.ts'
import { verifySignature } from '../session/signature.ts'
import { isRecord } from '../support/json.ts'
import { describeError } from '../support/log.ts'
import type { Awaitable } from '../support/time.ts'
import { checkTaskMode, startTask } from '../tasks/start.ts'
import { checkBindings } from './bindings.ts'
import { Call } from './call.ts'
import type { Definition } from './definition.ts'
import { type Refusal, refuse, refused } from './refusal.ts'
import { review } from './review.ts'
import type { Services } from './services.ts'
import { type CallRequest, Envelope, type Reply, readShape } from './wire.ts'

/** The way of every call, whatever its protocol. Nothing else runs a handler. */
export async function runCall<Args>(
  tool: Definition<Args> | undefined,
  request: CallRequest,
  services: Services,
  trail: Trail = trailOf(request, tool, services),
): Promise<Reply> {
  const call = await admit(tool, request, services, trail).catch(unexpected)
  if (refused(call)) return reject(trail, services, call)

  const outcome = (await clear(call)) ?? (await (call.asTask ? startTask(call) : execute(call)))
  if ('result' in outcome && !call.asTask) await finishGuards(call, outcome)
  if (call.usesLedger) await settle(call, outcome)

  if (outcome instanceof Replay) return outcome.reply
  if (refused(outcome)) return reject(trail, services, outcome)
  if (isNotable(trail)) await record(trail, services)
  return { ok: true, callId: trail.callId, result: outcome.result }
}

/** Who is calling, whether they may, and whether what they sent is valid. Nothing is changed. */
async function admit<Args>(
  tool: Definition<Args> | undefined,
  request: CallRequest,
  services: Services,
  trail: Trail,
): Promise<Call<Args> | Refusal> {
  const { body, headers, idempotencyKey } = request
  // Even an oversized request is authenticated, so that its refusal reaches the tenant's log.
  const session = await whoCalls(tool, headers, services)
  if (!refused(session)) trail.session = session
  if (refused(body) && body.error.code === 'too_large') return body
  if (refused(session)) return session
  if (refused(body)) return body

  if (!tool) return refuse('unknown_tool', 'There is no such tool. List the tools again.')
  const { contract } = tool
  const sent = authorise(session, contract, services.settings) ?? readShape(Envelope, body)
  if (refused(sent)) return sent
  const nonce =
    services.callKey && (await verifySignature(services.callKey, sent.signature, request))
  if (refused(nonce)) return nonce

  const valid = await resolveArguments(contract, sent, services.limits, trail)
  if (refused(valid)) return valid
  const unfit =
    checkGrant(session, contract.name, valid.input) ??
    checkTaskMode(contract, sent.task) ??
    checkBindings(tool.bindings, services.env)
  return (
    unfit ??
    new Call(tool, services, trail, {
      ...valid,
      session,
      idempotencyKey,
      nonce,
      context: sent.context,
      asTask: sent.task,
    })
  )
}

/** A finished key, the guards, the model, a person. Gives nothing if the handler may run. */
async function clear<Args>(call: Call<Args>): Promise<Refusal | Replay | undefined> {
  if (call.definition.guards.length === 0 && !call.usesLedger) return undefined
  const found = await checkGuards(call, { claim: !call.needsReview })
  if (found.answer || !(call.needsReview || found.escalation)) return found.answer

  const objection = await review(call, found)
  if (objection) return objection

  // Time has passed, so everything is checked again as the write is claimed.
  const again = await checkGuards(call, { claim: true })
  if (again.answer || !again.escalation || call.trail.approval) return again.answer
  return refuse('unavailable', `${again.escalation} Call again to ask for approval.`)
}

function whoCalls<Args>(
  tool: Definition<Args> | undefined,
  headers: Headers,
  services: Services,
): Awaitable<Session | Refusal> {
  const others = tool?.authenticators.length ? tool.authenticators : services.authenticators
  if (tool?.contract.guests && services.doorkeeper.isAnonymous(headers, others))
    return guestSession()
  return services.doorkeeper.authenticate(headers, others)
}

export function trailOf<Args>(
  { tool, body }: CallRequest,
  definition: Definition<Args> | undefined,
  { env }: Services,
): Trail {
  const sent = isRecord(body) ? body : {}
  const own = { contract: definition?.contract, secrets: definition?.secrets(env) }
  return newTrail({ tool, version: sent.version, arguments: sent.arguments, ...own })
}

/** A schema's own check, or an upgrade, threw. The handler has not run. */
function unexpected(error: unknown): Refusal {
  const detail = describeError(error)
  return refuse('tool_failed', 'The tool failed before it did anything.', { detail })
}

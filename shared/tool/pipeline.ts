import { resolveArguments } from '../arguments/resolve.ts'
import { observe } from '../audit/observe.ts'
import { isNotable, record, reject, type Trail } from '../audit/record.ts'
import type { Success } from '../guards/guard.ts'
import { checkGuards, finishGuards } from '../guards/run.ts'
import { execute } from '../handler/execute.ts'
import { Replay } from '../ledger/idempotency.ts'
import { settle } from '../ledger/settle.ts'
import { authorise } from '../session/authorise.ts'
import { checkGrant } from '../session/narrow.ts'
import { verifySignature } from '../session/signature.ts'
import { describeError } from '../support/log.ts'
import { checkTaskMode, startTask } from '../tasks/start.ts'
import { trailOf, whoCalls } from './arrival.ts'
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
  trail.stopwatch?.lap('admit')
  const outcome = refused(call) ? call : await carryOut(call)

  let reply: Reply
  if (refused(outcome)) reply = await reject(trail, services, outcome)
  else if (outcome instanceof Replay) reply = outcome.reply
  else {
    if (services.settings.AUDIT_READS || isNotable(trail)) await record(trail, services)
    reply = { ok: true, callId: trail.callId, result: outcome.result }
  }
  return observe(trail, reply, services.settings)
}

async function carryOut<Args>(call: Call<Args>): Promise<Success | Refusal | Replay> {
  const stopped = await clear(call)
  call.trail.stopwatch?.lap('guards')
  const outcome = stopped ?? (await (call.asTask ? startTask(call) : execute(call)))
  call.trail.stopwatch?.lap('handler')
  if ('result' in outcome && !call.asTask) await finishGuards(call, outcome)
  if (call.usesLedger) await settle(call, outcome)
  return outcome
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
  trail.stopwatch?.lap('authenticate')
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

  call.trail.stopwatch?.lap('guards')
  const objection = await review(call, found)
  call.trail.stopwatch?.lap('review')
  if (objection) return objection

  // Time has passed, so everything is checked again as the write is claimed.
  const again = await checkGuards(call, { claim: true })
  if (again.answer || !again.escalation || call.trail.approval) return again.answer
  return refuse('unavailable', `${again.escalation} Call again to ask for approval.`)
}

/** A schema's own check, or an upgrade, threw. The handler has not run. */
function unexpected(error: unknown): Refusal {
  const detail = describeError(error)
  return refuse('tool_failed', 'The tool failed before it did anything.', { detail })
}

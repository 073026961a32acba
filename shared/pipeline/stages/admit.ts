import type { Contract } from '../../contract/contract.ts'
import { readConversation } from '../../contract/conversation.ts'
import { type CallRequest, Envelope, readShape } from '../../contract/request.ts'
import { resolveArguments } from '../../contract/resolve.ts'
import { checkBindings } from '../../core/bindings.ts'
import { isRecord } from '../../core/json.ts'
import { describeError } from '../../core/log.ts'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import { sensitiveNames } from '../../core/sensitive.ts'
import type { Session } from '../../core/session.ts'
import type { Awaitable } from '../../core/time.ts'
import { guestSession } from '../../identity/claims.ts'
import { checkGrant } from '../../identity/narrow.ts'
import type { Meanwhile } from '../../identity/revocation.ts'
import { verifySignature } from '../../identity/signature.ts'
import { CallLedger } from '../../state/call-ledger.ts'
import type { Definition } from '../../tool/definition.ts'
import type { Services } from '../call/services.ts'
import { showThrown } from '../call/thrown.ts'
import { Stopwatch, type Trail, traceIn } from '../call/trail.ts'
import type { Admitted, Arrived, Done } from '../call/values.ts'
import { fingerprintOf, WhichCall } from '../call/which-call.ts'
import { mayCall } from '../steps/controls.ts'
import { GuardView, reconsiderInvalid } from '../steps/guards.ts'
import { keyName } from '../steps/keys.ts'

// Every call makes the values below, so each is written out whole. V8 builds one that gains fields
// after a spread in slow steps, and forgets its shape at each full collection.

/** What is known of a call before any of it has been checked. */
export function trailOf<Args>(
  { tool, body, headers }: CallRequest,
  definition: Definition<Args> | undefined,
  { env, settings }: Services,
): Trail {
  const sent = isRecord(body) ? body : {}
  return {
    callId: crypto.randomUUID(),
    tool,
    version: sent.version,
    arguments: sent.arguments,
    contract: definition?.contract,
    secrets: definition?.secrets(env),
    traceparent: traceIn(headers),
    stopwatch: settings.LOG_CALLS || settings.SERVER_TIMING ? new Stopwatch() : undefined,
    session: undefined,
    reason: undefined,
    repairs: [],
    input: undefined,
  }
}

/** By the tool's own authenticators if it has any. Only a caller with no credential is a guest. */
function whoCalls<Args>(
  { tool, request, services }: Arrived<Args>,
  meanwhile: Meanwhile,
): Awaitable<Session | Refusal> {
  const { headers } = request
  const others = tool?.authenticators.length ? tool.authenticators : services.authenticators
  if (tool?.contract.guests && services.doorkeeper.isAnonymous(headers, others))
    return guestSession()
  return services.doorkeeper.authenticate(headers, others, meanwhile)
}

function turnAway<Args>({ services, trail }: Arrived<Args>, outcome: Refusal): Done<Args> {
  return { services, trail, call: undefined, effect: 'stopped', outcome }
}

function checkTaskMode({ task }: Contract, asTask: boolean): Refusal | undefined {
  if (asTask && task === 'forbidden')
    return refuse('malformed_request', 'This tool cannot run as a task.')
  if (asTask || task !== 'required') return undefined
  return refuse(
    'malformed_request',
    'This tool runs only as a task. Send "task": true, or use an MCP client that supports tasks.',
  )
}

async function read<Args>(
  arrived: Arrived<Args>,
  session: Session,
  asked: ReturnType<typeof mayCall> | undefined,
): Promise<Admitted<Args> | Done<Args>> {
  const { tool, request, services } = arrived
  if (refused(request.body)) return turnAway(arrived, request.body)
  if (!tool)
    return turnAway(arrived, refuse('unknown_tool', 'There is no such tool. List the tools again.'))
  const { contract } = tool
  const barring = asked ?? mayCall(services, session, contract)
  const sent = (await barring) ?? readShape(Envelope, request.body)
  if (refused(sent)) return turnAway(arrived, sent)
  const context = readConversation(sent.context)
  if (refused(context)) return turnAway(arrived, context)
  const nonce =
    services.callKey && (await verifySignature(services.callKey, sent.signature, request))
  if (refused(nonce)) return turnAway(arrived, nonce)

  const { said, valid } = await resolveArguments(contract, sent, services.limits)
  const input = refused(valid) ? undefined : valid.current.input
  const { version, reason, repairs } = said
  const trail = { ...arrived.trail, version, arguments: said.arguments, reason, repairs, input }
  const ledger = new CallLedger(services.stores, session, trail.callId, request.turn)
  const userTurns = context.filter(({ role }) => role === 'user').length
  if (refused(valid)) {
    const which = {
      get fingerprint(): string {
        return fingerprintOf(contract.name, trail.version, trail.arguments)
      },
    }
    return reconsiderInvalid({ tool, services, trail, session, ledger, userTurns, which }, valid)
  }
  const unfit =
    (session.grant &&
      checkGrant(session.grant, contract.name, input, sensitiveNames(services.sensitive))) ??
    checkTaskMode(contract, sent.task) ??
    checkBindings(tool.bindings, services.env)
  if (unfit) return turnAway({ ...arrived, trail }, unfit)

  const { args } = valid.current
  const which = new WhichCall(contract, valid)
  const call = { tool, services, trail, session, ledger, userTurns, which }
  return {
    tool,
    services,
    trail,
    session,
    ledger,
    userTurns,
    which,
    input,
    nonce,
    asTask: sent.task,
    hasWaited: barring instanceof Promise,
    base: services.settings.PUBLIC_URL ?? request.base,
    key: keyName(contract, request.idempotencyKey, sent.task),
    needsApproval: tool.needsApproval(args, session),
    guarded: new GuardView(call, args, context),
  }
}

/** Nothing is changed here, but for the history of a session that sends invalid arguments. */
export function admit<Args>(arrived: Arrived<Args> & { tool: undefined }): Promise<Done<Args>>
export function admit<Args>(arrived: Arrived<Args>): Promise<Admitted<Args> | Done<Args>>
export async function admit<Args>(arrived: Arrived<Args>): Promise<Admitted<Args> | Done<Args>> {
  const { body } = arrived.request
  const { tool, services, trail } = arrived
  let known = arrived
  try {
    // Even an oversized request is authenticated, so that its refusal reaches the tenant's log.
    let asked: Promise<Refusal | undefined> | undefined
    const session = await whoCalls(arrived, (caller) => {
      asked = tool && Promise.resolve(mayCall(services, caller, tool.contract))
    })
    trail.stopwatch?.lap('authenticate')
    if (refused(session))
      return turnAway(arrived, refused(body) && body.error.code === 'too_large' ? body : session)
    known = { ...arrived, trail: { ...trail, session } }
    return await read(known, session, asked)
  } catch (error) {
    // A schema's own check, an upgrade, or the tool's `approval` or `now` threw.
    showThrown(known, 'a schema, an upgrade, `approval` or `now`', error)
    const detail = describeError(error)
    return turnAway(
      known,
      refuse('tool_failed', 'The tool failed before it did anything.', { detail }),
    )
  } finally {
    trail.stopwatch?.lap('admit')
  }
}

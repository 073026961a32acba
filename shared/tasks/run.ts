import { validate } from '../arguments/decode.ts'
import { newTrail, record, reject, type Trail } from '../audit/record.ts'
import type { Success } from '../guards/guard.ts'
import { finishGuards, prepareInspections } from '../guards/run.ts'
import type { TaskHooks } from '../handler/context.ts'
import { execute } from '../handler/execute.ts'
import { lineageOf, sessionEnded } from '../session/revocation.ts'
import { Call } from '../tool/call.ts'
import type { Definition } from '../tool/definition.ts'
import { outcomeUnknown, type Refusal, refuse, refused } from '../tool/refusal.ts'
import type { Services } from '../tool/services.ts'
import { HEARTBEAT_MS, type Lease, type TaskAddress, type TaskStore } from './task.ts'

type Held = Extract<Lease, { state: 'yours' }>

/** Keeps the lease, passes progress on and hears of a cancellation, until `stop` is called. */
function hooksFor<Args>(
  call: Call<Args>,
  store: () => TaskStore,
  runner: string,
): TaskHooks & { stop(): void } {
  const abort = new AbortController()
  const begun = new Set<string>()
  let news: string | undefined
  const beat = async (): Promise<void> => {
    const message = news
    news = undefined
    if (!(await store().heartbeat(call.id, runner, message)))
      abort.abort(new Error('The task was cancelled'))
  }
  // A missed beat is no fault. If the lease lapses, the next step finds that out.
  const timer = setInterval(() => beat().catch(() => undefined), HEARTBEAT_MS)

  return {
    signal: abort.signal,
    stop: () => clearInterval(timer),
    progress(message) {
      news = call.redact(String(message), 200)
    },
    async step(name, work) {
      if (begun.has(name)) throw new Error(`Two steps are called "${name}"`)
      begun.add(name)
      const step = await store().beginStep(call.id, runner, name)
      if (step.state === 'lost') throw new Error('The task was cancelled')
      const result = step.state === 'done' ? step.result : JSON.stringify({ value: await work() })
      if (step.state === 'new') await store().endStep(call.id, runner, name, result)
      return JSON.parse(result).value
    },
  }
}

async function attempt<Args>(
  tool: Definition<Args>,
  held: Held,
  runner: string,
  trail: Trail,
  services: Services,
): Promise<Success | Refusal> {
  const {
    order: { session, input, toolVersion, version },
    interrupted,
    cancelled,
  } = held
  const store = (): ReturnType<Services['ledger']> => services.ledger(session.tenant, session.user)
  if (interrupted) return outcomeUnknown('The task was interrupted')
  if (cancelled)
    return refuse('tool_failed', 'The task was cancelled. Steps that had finished stand.')
  if (await store().isRevoked(lineageOf(session))) return sessionEnded()
  if (toolVersion !== tool.contract.version)
    return refuse('version_mismatch', 'The tool has changed since this task began.')
  const valid = await validate(tool.contract.input, input, {
    coerce: false,
    maxDepth: services.limits.maxDepth,
    repairs: [],
  })
  if (refused(valid)) return valid

  const call = new Call(tool, services, trail, {
    args: valid.value,
    input,
    session,
    reason: undefined,
    context: [],
    idempotencyKey: null,
  })
  const hooks = hooksFor(call, store, runner)
  Object.assign(call, { version, task: hooks })
  try {
    const outcome = (await prepareInspections(call)) ?? (await execute(call))
    if (refused(outcome)) return outcome
    await finishGuards(call, outcome)
    await call.ledger.close({ effect: 'done' }).catch(() => undefined)
    return outcome
  } finally {
    hooks.stop()
  }
}

/** One runner's turn at a task. It throws when the Workflow should come back later. */
export async function runTask<Args>(
  tool: Definition<Args>,
  { tenant, user, id }: TaskAddress,
  services: Services,
): Promise<void> {
  const runner = crypto.randomUUID()
  const lease = await services.ledger(tenant, user).leaseTask(id, runner)
  if (lease.state === 'busy') throw new Error('Another runner has this task')
  if (lease.state !== 'yours') return

  const { contract } = tool
  const { session, input, toolVersion: version } = lease.order
  const trail = newTrail({
    callId: id,
    tool: contract.name,
    contract,
    session,
    version,
    arguments: input,
    route: 'task',
    secrets: tool.secrets(services.env),
  })
  const outcome = await attempt(tool, lease, runner, trail, services)
  if (!refused(outcome)) await record(trail, services)
  const reply = refused(outcome)
    ? await reject(trail, services, outcome)
    : { ok: true, callId: id, result: outcome.result }
  await services.ledger(tenant, user).endTask(id, runner, JSON.stringify(reply))
}

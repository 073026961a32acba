import { notBundled } from '../../core/left-out.ts'
import { describeError, logFault } from '../../core/log.ts'
import { type Refusal, type RefusalCode, refused, unavailable } from '../../core/refusal.ts'
import { withDeadline } from '../../core/time.ts'
import { LEDGER_DEADLINE_MS } from '../../state/call-ledger.ts'
import type { Effect } from '../../state/ledger/protocol.ts'
import type { Task } from '../../state/ledger/task.ts'
import { annotated } from '../../tool/answer.ts'
import type { Definition } from '../../tool/definition.ts'
import { isolated } from '../../tool/isolate.ts'
import { type Done, end, noting, stop } from '../call/values.ts'
import { keepRead } from '../steps/evidence.ts'
import { finishGuards } from '../steps/guards.ts'
import { invoke } from '../steps/invoke.ts'
import { release } from '../steps/release.ts'
import { orderOf } from '../steps/task-order.ts'
import type { Claimed } from './claim.ts'

/** After these, nobody knows how far the handler got. */
const UNKNOWN: readonly RefusalCode[] = [
  'outcome_unknown',
  'timeout',
  'tool_failed',
  'egress_denied',
]

function effectOf({ error: { code } }: Refusal): Effect {
  return code === 'invalid_output' ? 'done' : UNKNOWN.includes(code) ? 'unknown' : 'declined'
}

/** Runs the handler, and holds its result to the contract. */
async function execute<Args>(
  { call: claimed, hooks }: Claimed<Args>,
  tool: Definition<Args>,
): Promise<Done<Args>> {
  const { contract, run, isolate, guards } = tool
  const handler = !isolate ? run : globalThis.TOOLWARD_NO_ISOLATES ? notBundled : isolated(tool)
  const { answer, noted } = await invoke(claimed, handler, {
    as: 'the handler',
    writes: contract.risk !== 'read',
    hooks,
  })
  const call = noted.logs ? noting(claimed, noted) : claimed
  if (refused(answer)) return end(call, { effect: effectOf(answer), outcome: answer })

  const { result, version, content } = annotated(answer)
  const released = await release(call, result, content)
  if ('refusal' in released)
    return end(noting(call, released.noted), { effect: 'done', outcome: released.refusal })
  const success = { result: released.value, version, content: released.content }
  call.trail.stopwatch?.lap('handler')
  if (guards.length > 0) await finishGuards(call, success)
  if (!globalThis.TOOLWARD_NO_EVIDENCE) keepRead(call, success.result)
  // A handler's log lines may quote what its result holds under a sensitive name.
  return end(call.trail.logs ? noting(call, { result }) : call, {
    effect: 'done',
    outcome: success,
  })
}

/** Hands a call over to a Workflow, which runs it and settles it. */
async function handOver<Args>({ call }: Claimed<Args>): Promise<Done<Args>> {
  const { tenant, user } = call.session
  const { stores } = call.services
  const order = orderOf(call)
  const { id, tool } = order
  let task: Task
  try {
    task = await withDeadline(LEDGER_DEADLINE_MS, stores.tasks(call.session).addTask(order))
  } catch (error) {
    return stop(call, unavailable('The task cannot be started now. Retry later.', error))
  }
  // The task exists now. If no runner starts, the owner's next look at it starts one.
  await withDeadline(LEDGER_DEADLINE_MS, stores.launch(tool, { tenant, user, id })).catch(
    (error: unknown) =>
      logFault('task_not_launched', { callId: id, tool, cause: describeError(error) }),
  )
  return end(call, { effect: 'later', outcome: { ok: true, callId: id, result: task } })
}

export function run<Args>(claimed: Claimed<Args>, tool: Definition<Args>): Promise<Done<Args>> {
  if (!claimed.call.asTask) return execute(claimed, tool)
  return globalThis.TOOLWARD_NO_TASKS ? notBundled() : handOver(claimed)
}

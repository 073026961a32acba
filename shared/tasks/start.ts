import type { Contract } from '../contract/contract.ts'
import { describeError, logFault } from '../core/log.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import { withoutSecrets } from '../core/secrets.ts'
import { withDeadline } from '../core/time.ts'
import { LEDGER_DEADLINE_MS } from '../ledger/call-ledger.ts'
import type { Claimed } from '../pipeline/claim.ts'
import type { Admitted } from '../pipeline/stages.ts'
import { launch, type Task, type TaskOrder } from './task.ts'

export function checkTaskMode({ task }: Contract, asTask: boolean): Refusal | undefined {
  if (asTask && task === 'forbidden')
    return refuse('malformed_request', 'This tool cannot run as a task.')
  if (asTask || task !== 'required') return undefined
  return refuse(
    'malformed_request',
    'This tool runs only as a task. Send "task": true, or use an MCP client that supports tasks.',
  )
}

export function orderOf<Args>(call: Admitted<Args>): TaskOrder {
  const {
    tool: { contract },
    session,
    input,
    key,
    userTurns,
    ledger,
    guarded: { version, readAt },
  } = call
  const { callId, reason, verdict, approval, repairs, traceparent, logs, alert, secrets } =
    call.trail
  const trail = {
    reason,
    verdict,
    approval,
    repairs,
    traceparent,
    alert,
    logs: withoutSecrets(logs, secrets),
  }
  return {
    id: callId,
    tool: contract.name,
    toolVersion: contract.version,
    session,
    input,
    version,
    writes: contract.risk !== 'read',
    claim: { key, turn: ledger.turn, userTurns, readAt, tenantSpends: ledger.tenantSpends, trail },
  }
}

/** Hands a call that has passed every check over to a Workflow. */
export async function startTask<Args>({ call }: Claimed<Args>): Promise<Task | Refusal> {
  const {
    services,
    session: { tenant, user },
  } = call
  const order = orderOf(call)
  const { id, tool } = order
  let task: Task
  try {
    task = await withDeadline(LEDGER_DEADLINE_MS, services.ledger(tenant, user).addTask(order))
  } catch (error) {
    return refuse('unavailable', 'The task cannot be started now. Retry later.', {
      detail: describeError(error),
    })
  }
  // The task exists now. If no runner starts, the owner's next look at it starts one.
  await withDeadline(LEDGER_DEADLINE_MS, launch(tool, { tenant, user, id }, services.env)).catch(
    (error: unknown) =>
      logFault('task_not_launched', { callId: id, tool, cause: describeError(error) }),
  )
  return task
}

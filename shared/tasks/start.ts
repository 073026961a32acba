import { LEDGER_DEADLINE_MS } from '../ledger/call-ledger.ts'
import { describeError, logFault } from '../support/log.ts'
import { withDeadline } from '../support/time.ts'
import type { Call } from '../tool/call.ts'
import type { Contract } from '../tool/contract.ts'
import { type Refusal, refuse } from '../tool/refusal.ts'
import { launch, type Task } from './task.ts'

export function checkTaskMode({ task }: Contract, asTask: boolean): Refusal | undefined {
  if (asTask && task === 'forbidden')
    return refuse('malformed_request', 'This tool cannot run as a task.')
  if (asTask || task !== 'required') return undefined
  return refuse(
    'malformed_request',
    'This tool runs only as a task. Send "task": true, or use an MCP client that supports tasks.',
  )
}

/** Hands a call that has passed every check over to a Workflow. Its result is then the task. */
export async function startTask<Args>(
  call: Call<Args>,
): Promise<{ result: Task; version: undefined } | Refusal> {
  const {
    id,
    tool,
    session,
    input,
    version,
    services,
    definition: { contract },
  } = call
  const { tenant, user } = session
  let task: Task
  try {
    const order = {
      id,
      tool,
      toolVersion: contract.version,
      session,
      input,
      version,
      writes: contract.risk !== 'read',
    }
    task = await withDeadline(LEDGER_DEADLINE_MS, services.ledger(tenant, user).addTask(order))
  } catch (error) {
    return refuse('unavailable', 'The task cannot be started now. Retry later.', {
      detail: describeError(error),
    })
  }
  call.started = true
  // The task exists now. If no runner starts, the owner's next look at it starts one.
  await withDeadline(LEDGER_DEADLINE_MS, launch(tool, { tenant, user, id }, services.env)).catch(
    (error: unknown) =>
      logFault('task_not_launched', { callId: id, tool, cause: describeError(error) }),
  )
  return { result: task, version: undefined }
}

import { WorkflowEntrypoint, type WorkflowEvent, type WorkflowStep } from 'cloudflare:workers'
import type { RawEnv } from '../../core/bindings.ts'
import { servicesFor } from '../../pipeline/call/services.ts'
import type { ToolWorker } from '../../serve/worker.ts'
import { LEASE_MS, type TaskAddress } from '../../state/ledger/task.ts'

/**
 * The Workflow of one tool, which the CLI's generated entry exports. Workflows retry, and the
 * ledger decides what a retry may do: so the whole task is one step here.
 */
export function taskWorkflow(
  worker: ToolWorker,
  name: string,
): new (
  ctx: ExecutionContext,
  env: RawEnv,
) => WorkflowEntrypoint<RawEnv, TaskAddress> {
  const tool = worker.tools.find(({ contract }) => contract.name === name)
  if (!tool) throw new Error(`This worker has no tool ${name}`)
  const config = {
    timeout: tool.timeoutMs + 60_000,
    retries: { limit: 10, delay: LEASE_MS, backoff: 'constant' },
  } as const

  return class extends WorkflowEntrypoint<RawEnv, TaskAddress> {
    override async run({ payload }: WorkflowEvent<TaskAddress>, step: WorkflowStep): Promise<void> {
      await step.do('run', config, () => tool.runTask(payload, servicesFor(this.env)))
    }
  }
}

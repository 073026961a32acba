import type { Success } from '../guards/guard.ts'
import { release, withoutSecrets } from '../output/release.ts'
import { describeError } from '../support/log.ts'
import { type Awaitable, DeadlineError, withDeadline } from '../support/time.ts'
import type { RawEnv } from '../tool/bindings.ts'
import type { Call } from '../tool/call.ts'
import { Versioned } from '../tool/definition.ts'
import { outcomeUnknown, Refusal, refuse, refused } from '../tool/refusal.ts'
import { HandlerContext, type ToolContext } from './context.ts'
import { EGRESS_DENIED } from './egress.ts'
import { runIsolated } from './isolate.ts'

/** Runs a tool's own code under its deadline. What it refuses with has its secrets removed. */
async function invoke<Args, Out>(
  call: Call<Args>,
  step: (args: Args, context: ToolContext<RawEnv>) => Awaitable<Out>,
): Promise<Out | Refusal> {
  const context = new HandlerContext(call)
  try {
    const pending = step(call.args, context)
    const answer =
      pending instanceof Promise ? await withDeadline(call.definition.timeoutMs, pending) : pending
    return refused(answer)
      ? new Refusal(withoutSecrets(answer.error, call.trail.secrets), answer.detail)
      : answer
  } catch (error) {
    context.abort(error)
    throw error
  }
}

function failure(error: unknown, mayHaveWritten: boolean): Refusal {
  const detail = describeError(error)
  if (error instanceof DeadlineError) {
    if (mayHaveWritten) return outcomeUnknown('The call ran out of time', { detail })
    return refuse('timeout', 'The tool ran out of time. Nothing was changed.', { detail })
  }
  const advice = mayHaveWritten ? 'Read the record before you try again.' : 'Nothing was changed.'
  if (error instanceof Error && error.name === EGRESS_DENIED) {
    return refuse('egress_denied', `The tool tried to reach a host that it may not. ${advice}`, {
      detail,
    })
  }
  return refuse('tool_failed', `The tool failed. ${advice}`, { detail, retryable: !mayHaveWritten })
}

export async function previewCall<Args>(call: Call<Args>): Promise<string | undefined | Refusal> {
  const { preview } = call.definition
  const text =
    preview && (await invoke(call, preview).catch((error: unknown) => failure(error, false)))
  return typeof text === 'string' ? withoutSecrets(text, call.trail.secrets) : text
}

/** Runs the handler, and holds its result to the contract. */
export async function execute<Args>(call: Call<Args>): Promise<Success | Refusal> {
  const { contract, run, isolate } = call.definition
  const handler: typeof run = isolate
    ? (args, context) => runIsolated(call.tool, args, context, call.services.env)
    : run
  call.started = true
  const returned = await invoke(call, handler).catch((error: unknown) =>
    failure(error, contract.risk !== 'read'),
  )
  if (refused(returned)) return returned

  const { result, version } =
    returned instanceof Versioned ? returned : { result: returned, version: undefined }
  const released = await release(call, result)
  return refused(released) ? released : { result: released.value, version }
}

import type { Trail } from '../audit/record.ts'
import type { RawEnv } from '../core/bindings.ts'
import { describeError } from '../core/log.ts'
import { outcomeUnknown, type Refusal, refuse, refused } from '../core/refusal.ts'
import { withoutSecrets } from '../core/secrets.ts'
import { type Awaitable, DeadlineError, withDeadline } from '../core/time.ts'
import type { Admitted } from '../pipeline/stages.ts'
import { HandlerContext, type TaskHooks, type ToolContext } from './context.ts'
import { EGRESS_DENIED } from './egress.ts'

interface Invoked<Out> {
  answer: Out | Refusal
  /** What it logged, and whether it tried a host that it may not. */
  noted: Pick<Trail, 'logs' | 'alert'>
}

function failure(error: unknown, mayHaveWritten: boolean): Refusal {
  const detail = describeError(error)
  if (error instanceof DeadlineError) {
    if (mayHaveWritten) return outcomeUnknown('The call ran out of time', { detail })
    return refuse('timeout', 'The tool ran out of time. Nothing was changed.', { detail })
  }
  const advice = mayHaveWritten ? 'Read the record before you try again.' : 'Nothing was changed.'
  if (error instanceof Error && error.name === EGRESS_DENIED)
    return refuse('egress_denied', `The tool tried to reach a host that it may not. ${advice}`, {
      detail,
    })
  return refuse('tool_failed', `The tool failed. ${advice}`, { detail, retryable: !mayHaveWritten })
}

/** Runs a tool's own code under its deadline. */
export async function invoke<Args, Out>(
  call: Admitted<Args>,
  step: (args: Args, context: ToolContext<RawEnv>) => Awaitable<Out>,
  writes: boolean,
  hooks?: TaskHooks,
): Promise<Invoked<Out>> {
  const context = new HandlerContext(call, hooks)
  try {
    const pending = step(call.guarded.args, context)
    const answer =
      pending instanceof Promise ? await withDeadline(call.tool.timeoutMs, pending) : pending
    return { answer, noted: HandlerContext.noted(context) }
  } catch (error) {
    context.abort(error)
    return { answer: failure(error, writes), noted: HandlerContext.noted(context) }
  }
}

/** What the call would do, in the tool's words, or `null` if it has none. */
export async function preview<Args>(call: Admitted<Args>): Promise<Invoked<string | null>> {
  if (!call.tool.preview) return { answer: null, noted: {} }
  const { answer = null, noted } = await invoke(call, call.tool.preview, false)
  return { answer: refused(answer) ? answer : withoutSecrets(answer, call.trail.secrets), noted }
}

import { describeError } from '../../core/log.ts'
import { outcomeUnknown, type Refusal, refuse, refused } from '../../core/refusal.ts'
import { withoutSecrets } from '../../core/secrets.ts'
import { DeadlineError, withDeadline } from '../../core/time.ts'
import type { Shown } from '../../state/ledger/protocol.ts'
import type { TaskHooks } from '../../tool/context.ts'
import type { Bound } from '../../tool/definition.ts'
import { EGRESS_DENIED } from '../../tool/egress.ts'
import { redactorFor } from '../call/record.ts'
import { showThrown } from '../call/thrown.ts'
import type { Trail } from '../call/trail.ts'
import type { Admitted } from '../call/values.ts'
import { HandlerContext } from './handler-context.ts'

/** How much of a record a plain preview looks at. */
const MAX_RECORD = 50_000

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
  step: Bound<Args, Out>,
  { as, writes, hooks }: { as: string; writes: boolean; hooks?: TaskHooks },
): Promise<Invoked<Out>> {
  const context = new HandlerContext(call, hooks)
  try {
    const pending = step(call.guarded.args, context, call.services.env)
    const answer =
      pending instanceof Promise ? await withDeadline(call.tool.timeoutMs, pending) : pending
    return { answer, noted: HandlerContext.noted(context) }
  } catch (error) {
    context.abort(error)
    showThrown(call, as, error)
    return { answer: failure(error, writes), noted: HandlerContext.noted(context) }
  }
}

/** What the call would do, in the tool's words or else a guard's, or `null` if neither has any. */
export async function preview<Args>(call: Admitted<Args>): Promise<Invoked<Shown>> {
  const { tool, trail, services, guarded } = call
  const able = tool.guards.filter((guard) => guard.preview)
  const plain = (able.find(({ provides }) => provides?.includes('version')) ?? able[0])?.preview
  const redact = (result: unknown): unknown =>
    redactorFor({ ...trail, result }, services).payload(result, MAX_RECORD)
  const step = tool.preview ?? (plain && (() => plain(guarded, redact)))
  if (!step) return { answer: { preview: null }, noted: {} }
  const { answer, noted } = await invoke(call, step, { as: 'the preview', writes: false })
  if (refused(answer)) return { answer, noted }
  const shown =
    typeof answer === 'object' && answer
      ? { preview: answer.text, view: answer.view }
      : { preview: answer ?? null }
  return { answer: withoutSecrets(shown, trail.secrets), noted }
}

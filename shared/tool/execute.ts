import type { Success } from '../guards/guard.ts'
import { describeError } from '../support/log.ts'
import { type Awaitable, DeadlineError, withDeadline } from '../support/time.ts'
import type { RawEnv } from './bindings.ts'
import type { Call } from './call.ts'
import { type ToolContext, Versioned } from './definition.ts'
import { type Refusal, type RefusalOptions, refuse, refused } from './refusal.ts'

/** Runs a tool's own code under its deadline. */
async function invoke<Args, Out>(
  call: Call<Args>,
  step: (args: Args, context: ToolContext<RawEnv>) => Awaitable<Out>,
): Promise<Out> {
  // A controller is costly on Workers, so it is made only for a handler that asks.
  let abort: AbortController | undefined
  const answer = step(call.args, {
    callId: call.id,
    session: call.session,
    env: call.services.env,
    version: call.version,
    get signal() {
      abort ??= new AbortController()
      return abort.signal
    },
  })
  if (!(answer instanceof Promise)) return answer
  try {
    return await withDeadline(call.definition.timeoutMs, answer)
  } catch (error) {
    abort ??= new AbortController()
    abort.abort(error)
    throw error
  }
}

/** What a caller is told when a write may or may not have happened. */
export function outcomeUnknown(what: string, options?: RefusalOptions): Refusal {
  const message = `${what}, and may have taken effect. Do not repeat it: read the record to find out.`
  return refuse('outcome_unknown', message, options)
}

function failure(error: unknown, mayHaveWritten: boolean): Refusal {
  const detail = describeError(error)
  if (error instanceof DeadlineError) {
    if (mayHaveWritten) return outcomeUnknown('The call ran out of time', { detail })
    return refuse('timeout', 'The tool ran out of time. Nothing was changed.', { detail })
  }
  const advice = mayHaveWritten ? 'Read the record before you try again.' : 'Nothing was changed.'
  return refuse('tool_failed', `The tool failed. ${advice}`, { detail, retryable: !mayHaveWritten })
}

export async function previewCall<Args>(call: Call<Args>): Promise<string | undefined | Refusal> {
  const { preview } = call.definition
  return preview && invoke(call, preview).catch((error: unknown) => failure(error, false))
}

/** Runs the handler, and holds its result to the contract. */
export async function execute<Args>(call: Call<Args>): Promise<Success | Refusal> {
  const { contract, run } = call.definition
  const writes = contract.risk !== 'read'
  call.started = true
  let returned: unknown
  try {
    returned = await invoke(call, run)
  } catch (error) {
    return failure(error, writes)
  }
  if (refused(returned)) return returned

  const { result, version } =
    returned instanceof Versioned ? returned : { result: returned, version: undefined }
  let detail: string
  try {
    const { issues, value } = await contract.output.check(result)
    const fits = !issues && JSON.stringify(value).length <= call.services.settings.MAX_RESULT_LENGTH
    if (fits) return { result: value, version }
    detail =
      issues?.map(({ path, message }) => `${path}: ${message}`).join('; ') ??
      'Longer than MAX_RESULT_LENGTH'
  } catch (error) {
    detail = describeError(error)
  }
  const done = writes ? 'The action was carried out, so do not repeat it. ' : ''
  return refuse('invalid_output', `${done}The tool's result broke its contract and is withheld.`, {
    detail,
  })
}

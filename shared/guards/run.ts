import { describeError, logFault } from '../support/log.ts'
import { withDeadline } from '../support/time.ts'
import type { Call } from '../tool/call.ts'
import { type Refusal, refuse } from '../tool/refusal.ts'
import type { Guard, Success } from './guard.ts'

const GUARD_DEADLINE_MS = 5000

async function check<Args>(guard: Guard<Args>, call: Call<Args>): Promise<Refusal | undefined> {
  try {
    const answer = guard.check?.(call)
    return answer instanceof Promise ? await withDeadline(GUARD_DEADLINE_MS, answer) : answer
  } catch (error) {
    const detail = `${guard.name}: ${describeError(error)}`
    return refuse('unavailable', 'A check could not be made. Retry shortly.', { detail })
  }
}

/** Guards run together, and the first refusal in their declared order is the answer. */
export async function checkGuards<Args>(call: Call<Args>): Promise<Refusal | undefined> {
  const answers = await Promise.all(call.definition.guards.map((guard) => check(guard, call)))
  return answers.find((answer) => answer !== undefined)
}

/** The action has happened, so nothing that goes wrong here may turn it into a failure. */
export async function finishGuards<Args>(call: Call<Args>, success: Success): Promise<void> {
  const finish = async (guard: Guard<Args>): Promise<void> => {
    try {
      await withDeadline(GUARD_DEADLINE_MS, Promise.resolve(guard.done?.(call, success)))
    } catch (error) {
      const cause = call.redact(describeError(error))
      logFault('guard_unfinished', { callId: call.id, tool: call.tool, guard: guard.name, cause })
    }
  }
  await Promise.all(call.definition.guards.filter((guard) => guard.done).map(finish))
}

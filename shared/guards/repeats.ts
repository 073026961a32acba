import type { PastCall } from '../ledger/protocol.ts'
import { type Duration, milliseconds } from '../support/time.ts'
import { refuse } from '../tool/refusal.ts'
import type { Guard } from './guard.ts'

const TIMES = 3
const CYCLE_LENGTHS = [2, 3, 4]
const LOOK_BACK = 30

/** Two steps are the same only if the tool, the arguments and the answer all are. */
function signature({ fingerprint, answer }: PastCall): string {
  return fingerprint + answer
}

/** How often this call has failed in one way since the session last saw anything new. */
function failuresSinceNews(history: readonly PastCall[], fingerprint: string): number {
  const known = new Set<string>()
  let failures = 0
  for (const step of history) {
    const failed = step.fingerprint === fingerprint && step.code !== null
    // What came before the first failure is news again: reading anew may be the very cure.
    if (known.size === 0 && !failed) continue
    if (!known.has(signature(step)) || (step.fingerprint === fingerprint && !failed)) failures = 0
    known.add(signature(step))
    if (failed) failures++
  }
  return failures
}

/** Whether this call would carry on a cycle as one of its writes. Reads that cycle are polling. */
function continuesCycle(history: readonly PastCall[], fingerprint: string): boolean {
  return CYCLE_LENGTHS.some((length) => {
    const steps = history.slice(-length * TIMES).map(signature)
    const due = history.at(-length)
    const periodic =
      steps.length === length * TIMES && steps.every((step, at) => step === steps[at % length])
    return periodic && new Set(steps).size > 1 && due?.fingerprint === fingerprint && due.wrote
  })
}

/**
 * Stops an agent that is going round in circles: three identical failures with nothing new
 * between them, or three laps of a short cycle. Calls older than `within` do not count.
 */
export function repeats<Args>({ within = '2m' }: { within?: Duration } = {}): Guard<Args> {
  const windowMs = milliseconds(within)
  return {
    name: 'repeats',
    uses: ['ledger'],
    async check({ fingerprint, ledger }) {
      const history = (await ledger.history(LOOK_BACK)).filter(
        ({ at, transient }) => !transient && Date.now() - at < windowMs,
      )
      const advice = 'Do something else, or tell the user what is in the way.'
      if (failuresSinceNews(history, fingerprint) >= TIMES) {
        const last = history.findLast((step) => step.fingerprint === fingerprint)
        const message = `This call has failed ${TIMES} times with ${last?.code}, and nothing has changed. ${advice}`
        return refuse('repeated_call', message, { remedy: last?.remedy })
      }
      if (!continuesCycle(history, fingerprint)) return undefined
      return refuse(
        'repeated_call',
        `These calls have gone round ${TIMES} times with the same results. ${advice}`,
      )
    },
  }
}

import { answerForKey, keyClaim, type Replay } from '../ledger/idempotency.ts'
import type { Approval, Opened, PastCall } from '../ledger/protocol.ts'
import { sessionEnded } from '../session/revocation.ts'
import { describeError, logFault } from '../support/log.ts'
import { withDeadline } from '../support/time.ts'
import type { Call } from '../tool/call.ts'
import { type Refusal, refuse, refused } from '../tool/refusal.ts'
import type { Guard, Success } from './guard.ts'

const GUARD_DEADLINE_MS = 5000
/** How many of the session's calls the model is shown. */
const RECENT_CALLS = 10

export interface Findings {
  /** The call's answer, if it goes no further. */
  answer?: Refusal | Replay
  /** Why a guard wants a person to look. */
  escalation?: string
  approval?: Approval
  recent?: PastCall[]
}

function unavailable(who: string, error: unknown): Refusal {
  return refuse('unavailable', 'A check could not be made. Retry shortly.', {
    detail: `${who}: ${describeError(error)}`,
  })
}

async function check<Args>(guard: Guard<Args>, call: Call<Args>): Promise<Refusal | undefined> {
  try {
    const pending = guard.check?.(call)
    const answer =
      pending instanceof Promise ? await withDeadline(GUARD_DEADLINE_MS, pending) : pending
    // Where types are not checked, a `false` that was meant as "no" must not pass for silence.
    if (answer === undefined || refused(answer)) return answer
    throw new TypeError('A check returns a refusal or nothing')
  } catch (error) {
    return unavailable(guard.name, error)
  }
}

/** The first refusal in the declared order is the answer. Shadow guards are noted only without one. */
function weigh<Args>(
  { definition, trail }: Call<Args>,
  answers: (Refusal | undefined)[],
): Findings {
  const findings: Findings = {}
  let { shadowed } = trail
  for (const [index, { name, shadow }] of definition.guards.entries()) {
    const refusal = answers[index]
    if (!refusal) continue
    if (shadow) shadowed = new Map(shadowed).set(name, refusal)
    else if (refusal.error.code === 'approval_required')
      findings.escalation ??= refusal.error.message
    else {
      trail.guard = name
      return { answer: refusal }
    }
  }
  trail.shadowed = shadowed
  return findings
}

/**
 * Runs the guards together, with one round trip to the ledger if any needs it. With `claim`, that
 * trip also takes the call's key, budgets and approval, all of which a refusal gives back.
 */
export async function checkGuards<Args>(
  call: Call<Args>,
  { claim }: { claim: boolean },
): Promise<Findings> {
  const { guards, contract } = call.definition
  if (!call.usesLedger) {
    const findings = weigh(call, await Promise.all(guards.map((guard) => check(guard, call))))
    if (findings.answer || !findings.escalation) return findings
    // Approvals are in the ledger, so this call needs it after all.
    call.needsReview = true
    return checkGuards(call, { claim: false })
  }

  const { fingerprint, trail } = call
  let checks: Promise<Refusal | undefined>[] = []
  const opening = call.ledger.open(
    { claim, fingerprint, nonce: call.nonce, key: keyClaim(call, claim), approval: trail.approval },
    () => {
      checks = guards.map((guard) => check(guard, call))
      // The answer is read from the opening below, where a failure is handled too.
      if (!claim && contract.risk === 'high')
        call.ledger.history(RECENT_CALLS).catch(() => undefined)
    },
  )
  const opened: Opened | Refusal = await opening.catch((error: unknown) =>
    unavailable('ledger', error),
  )
  const answers = await Promise.all(checks)
  if (refused(opened)) return call.needsLedger ? { answer: opened } : weigh(call, answers)

  if (opened.barred === 'revoked') return { answer: sessionEnded() }
  if (opened.barred)
    return {
      answer: refuse('unauthenticated', 'This signature has been used. Sign each attempt anew.'),
    }
  // A finished write would now fail its guards, so its key is looked at first.
  const answer = opened.key && answerForKey(opened.key, call)
  if (answer) return { answer }
  if (trail.approval && !opened.approvalTaken) {
    return {
      answer: refuse(
        'approval_required',
        'That approval has been used, or has expired. Call again to ask for another.',
      ),
    }
  }
  return {
    ...weigh(call, answers),
    approval: opened.approval,
    recent: opened.history.slice(-RECENT_CALLS),
  }
}

/** A task runs after its guards did, so those that inspect its result load what they need again. */
export async function prepareInspections<Args>(call: Call<Args>): Promise<Refusal | undefined> {
  const inspectors = call.definition.guards.filter(({ inspect }) => inspect)
  return (await Promise.all(inspectors.map((guard) => check(guard, call)))).find(Boolean)
}

/** The action has happened, so nothing that goes wrong here may turn it into a failure. */
export async function finishGuards<Args>(call: Call<Args>, success: Success): Promise<void> {
  const finish = async (guard: Guard<Args>): Promise<void> => {
    try {
      const finishing = guard.done?.(call, success)
      if (finishing) await withDeadline(GUARD_DEADLINE_MS, finishing)
    } catch (error) {
      const cause = call.redact(describeError(error))
      logFault('guard_unfinished', { callId: call.id, tool: call.tool, guard: guard.name, cause })
    }
  }
  const { guards } = call.definition
  if (guards.length > 0) await Promise.all(guards.map(finish))
}

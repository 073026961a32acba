import { type Bindings, bind, type EnvOf } from '../../core/bindings.ts'
import type { Message, Version } from '../../core/call.ts'
import { describeError, logFault } from '../../core/log.ts'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import { withDeadline } from '../../core/time.ts'
import type { Guard, GuardedCall, Success } from '../../guards/guard.ts'
import type { GuardLedger } from '../../state/call-ledger.ts'
import type { PastCall } from '../../state/ledger/protocol.ts'
import { CallReceipts, type Receipts } from '../../state/receipts.ts'
import { redactorFor } from '../call/record.ts'
import { showThrown } from '../call/thrown.ts'
import { type Admitted, type Authorised, type Done, end, noting, stop } from '../call/values.ts'

const GUARD_DEADLINE_MS = 5000
/** How many of the session's calls a guard's `reconsider` is shown. */
export const RECONSIDERED_CALLS = 30

/** A call as its guards see it. What costs something is made only if one of them asks. */
export class GuardView<Args> implements GuardedCall<Args> {
  readonly id: string
  readonly tool: string
  readonly toolVersion: string
  readonly args: Args
  readonly session: Session
  readonly context: readonly Message[]
  readonly ledger: GuardLedger
  readonly now: Date
  round = {}
  version: Version | undefined
  readAt: number | undefined
  readonly #call: Authorised<Args>

  constructor(call: Authorised<Args>, args: Args, context: readonly Message[]) {
    this.#call = call
    this.id = call.trail.callId
    this.tool = call.tool.contract.name
    this.toolVersion = call.tool.contract.version
    this.now = call.tool.now(call.session, call.services.env)
    this.args = args
    this.session = call.session
    this.context = context
    this.ledger = call.ledger
  }

  get fingerprint(): string {
    return this.#call.which.fingerprint
  }

  get receipts(): Receipts {
    const { ledger, services, session } = this.#call
    return new CallReceipts(
      ledger,
      services.settings.RECEIPTS === 'kv' ? services.stores.receipts : undefined,
      session,
    )
  }

  bind<B extends Bindings>(bindings: B | undefined): EnvOf<B> {
    return bind(bindings, this.#call.services.env)
  }
}

export function unchecked(who: string, error: unknown): Refusal {
  return refuse('unavailable', 'A check could not be made. Retry shortly.', {
    detail: `${who}: ${describeError(error)}`,
  })
}

/** Where types are not checked, a `false` that was meant as "no" must not pass for silence. */
function refusalOrNothing(answer: unknown): Refusal | undefined {
  if (answer === undefined || refused(answer)) return answer
  throw new TypeError('A check returns a refusal or nothing')
}

async function check<Args>(guard: Guard<Args>, call: Admitted<Args>): Promise<Refusal | undefined> {
  const { ledger, guarded } = call
  try {
    const pending = ledger.askedBy(guard, () => guard.check?.(guarded))
    return refusalOrNothing(
      pending instanceof Promise ? await withDeadline(GUARD_DEADLINE_MS, pending) : pending,
    )
  } catch (error) {
    showThrown(call, guard.name, error)
    return unchecked(guard.name, error)
  }
}

/** Starts every guard's check, which never rejects. */
export function startChecks<Args>(call: Admitted<Args>): Promise<(Refusal | undefined)[]> {
  call.guarded.round = {}
  return Promise.all(call.tool.guards.map((guard) => check(guard, call)))
}

/** Ends a call that the schema or a guard has refused, unless a guard has something else to say of that. */
export function screen<Args>(
  call: Authorised<Args>,
  refusal: Refusal,
  history: readonly PastCall[],
): Done<Args> {
  let noted = call
  for (const { name, shadow, reconsider } of call.tool.guards) {
    const failure = reconsider && {
      fingerprint: call.which.fingerprint,
      error: refusal.error,
      history,
    }
    let other: Refusal | undefined
    try {
      other = failure && refusalOrNothing(reconsider(failure))
    } catch (error) {
      showThrown(call, name, error)
      other = unchecked(name, error)
    }
    if (!other) continue
    if (!shadow) return stop(noting(noted, { guard: name }), other)
    noted = noting(noted, { shadowed: new Map(noted.trail.shadowed).set(name, other) })
  }
  return end(noted, { effect: 'stopped', outcome: refusal, screened: true })
}

/** Invalid arguments reach no check, but a guard against loops must see them. They are refused in any case. */
export async function reconsiderInvalid<Args>(
  call: Authorised<Args>,
  refusal: Refusal,
): Promise<Done<Args>> {
  if (!call.tool.guards.some(({ reconsider }) => reconsider)) return stop(call, refusal)
  const opening = call.ledger.open({ claim: false }, RECONSIDERED_CALLS, () => undefined)
  return screen(call, refusal, (await opening.catch(() => undefined))?.history ?? [])
}

/** A task runs after its guards did, so those that inspect its result load what they need again. */
export async function prepareInspections<Args>(call: Admitted<Args>): Promise<Refusal | undefined> {
  const inspectors = call.tool.guards.filter(({ inspect }) => inspect)
  return (await Promise.all(inspectors.map((guard) => check(guard, call)))).find(Boolean)
}

/** The action has happened, so nothing that goes wrong here may turn it into a failure. */
export async function finishGuards<Args>(call: Admitted<Args>, success: Success): Promise<void> {
  const { guarded, trail, services } = call
  const finish = async (guard: Guard<Args>): Promise<void> => {
    try {
      const finishing = guard.done?.(guarded, success)
      if (finishing) await withDeadline(GUARD_DEADLINE_MS, finishing)
    } catch (error) {
      showThrown(call, guard.name, error)
      const cause = redactorFor(trail, services).text(describeError(error))
      logFault('guard_unfinished', {
        callId: guarded.id,
        tool: guarded.tool,
        guard: guard.name,
        cause,
      })
    }
  }
  await Promise.all(call.tool.guards.map(finish))
}

import { strictest, suffices } from '../../core/approver.ts'
import { notBundled } from '../../core/left-out.ts'
import { outcomeUnknown, refuse } from '../../core/refusal.ts'
import type { Beginning } from '../../state/ledger/protocol.ts'
import type { Lease } from '../../state/ledger/task.ts'
import type { TaskHooks } from '../../tool/context.ts'
import { eventOf } from '../call/record.ts'
import { type Admitted, type Cleared, type Done, isDone, stop } from '../call/values.ts'
import { mayBegin } from '../steps/controls.ts'
import { examine, needOf } from '../steps/examine.ts'
import { holdMs } from '../steps/keys.ts'
import { review } from './clear.ts'
import { pastCall } from './settle.ts'

/** A call that has passed everything, and holds all that it needs. Only such a one reaches a handler. */
class Claimed<Args> {
  // A private field makes the class nominal, and only its type is exported.
  readonly #call: Admitted<Args>
  /** What a task's runner lends to the handler. */
  readonly hooks: TaskHooks | undefined

  constructor(call: Admitted<Args>, hooks?: TaskHooks) {
    this.#call = call
    this.hooks = hooks
  }

  get call(): Admitted<Args> {
    return this.#call
  }
}

export type { Claimed }

/** What the history and the log will say of a write or a task, if it is never heard of again. */
function beginningOf<Args>(call: Cleared<Args>): Beginning | undefined {
  const wrote = call.tool.contract.risk !== 'read'
  if (!wrote && !call.asTask) return undefined
  const cutOff = outcomeUnknown('The call was cut off before it reported back')
  // A task may be stored though its start seemed to fail, so that refusal must not stand for its event.
  const began = call.asTask ? undefined : Date.now()
  return {
    call: pastCall(call, refuse('in_progress', ''), wrote),
    event: { ...eventOf({ ...call.trail, wrote }, call.services, cutOff), began },
    holdMs: holdMs(call),
  }
}

/** After a review, time has passed, so this checks everything again. */
export async function claim<Args>(call: Cleared<Args>): Promise<Claimed<Args> | Done<Args>> {
  if (call.tool.guards.length === 0 && needOf(call, { claim: true }) === 'none') {
    call.trail.stopwatch?.lap('guards')
    return new Claimed(call)
  }
  const begin = beginningOf(call)
  // A model outlasts the lease on the controls. Renewing that now spares the last look a wait.
  const [examined] = await Promise.all([
    examine(call, { claim: true, begin }),
    call.reviewed && mayBegin(call),
  ])
  if (isDone(examined)) return examined
  const cause = examined.causes.find(
    (one, at) =>
      !call.reviewed?.includes(one) ||
      !suffices(call.approvedAs, strictest([examined.approvers[at]])),
  )
  const bound = examined.asked.length > 0 && !call.trail.approval
  if (cause === undefined && !bound) {
    // A plain read is held only to the copy of the controls, which it met when it was admitted.
    const paused = (begin || call.reviewed) && (await mayBegin(examined))
    return paused ? stop(examined, paused) : new Claimed(examined)
  }

  if (call.reviewed) {
    const news = cause ?? 'This call has gone to a person meanwhile.'
    return stop(examined, refuse('unavailable', `${news} Call again to ask for approval.`))
  }
  // A guard has sent it to a person, now or before. A second look is for one that never opened the ledger.
  const looked = call.ledger.opened ? examined : await examine(examined, { claim: false })
  const cleared = isDone(looked)
    ? looked
    : globalThis.TOOLWARD_NO_APPROVALS
      ? notBundled()
      : await review(looked)
  return isDone(cleared) ? cleared : claim(cleared)
}

/** A task was claimed when it was started. The lease shows that the claim is now this runner's. */
export function resume<Args>(
  call: Admitted<Args>,
  _lease: Extract<Lease, { state: 'yours' }>,
  hooks: TaskHooks,
): Claimed<Args> {
  return new Claimed(call, hooks)
}

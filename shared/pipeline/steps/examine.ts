import type { Approver } from '../../core/approver.ts'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import { withoutSecrets } from '../../core/secrets.ts'
import type { Guard } from '../../guards/guard.ts'
import { sessionEnded } from '../../identity/revocation.ts'
import type { Asked, Beginning, Fact, Opened } from '../../state/ledger/protocol.ts'
import { type Admitted, type Declared, type Done, end, isDone, stop } from '../call/values.ts'
import { approvalDenied, topicOf } from './approval.ts'
import { keptReads, type Past } from './evidence.ts'
import { RECONSIDERED_CALLS, startChecks, unchecked } from './guards.ts'
import { answerForKey, keyClaim } from './keys.ts'
import { weigh } from './weigh.ts'

/** How many of the session's calls the model is shown. */
const RECENT_CALLS = 10
const INCOMPARABLE =
  'This may be a call that is denied or pending under a version that has since been retired.'

/** A call that nothing has refused, with all that bears on whether a person must see it. */
export interface Examined<Args> extends Admitted<Args>, Past {
  /** Why guards want a person to look. */
  readonly causes: readonly string[]
  /** Who each of them wants. */
  readonly approvers: readonly Approver[]
  /** The requests that bind it: its session's own, and any that is pending for one of the same family. */
  readonly asked: readonly Asked[]
}

type Standing = Pick<Examined<unknown>, 'asked' | 'causes'>

/** Without `claim`, it only reserves the key. With it, it takes all that the call needs, which a refusal gives back. */
export type Purpose = { claim: false } | { claim: true; begin: Beginning | undefined }

function mayEscalate<Args>({ check, escalates, shadow }: Guard<Args>): boolean {
  return !!check && escalates !== false && !shadow
}

/** A guard that could have sent a call to a person may be silent now, and the person's word still binds. */
function mayAsk<Args>({ approves, judged, guards }: Declared<Args>): boolean {
  return approves || judged === true || guards.some(mayEscalate)
}

/** Whether a call cannot do without the ledger, would only use it in shadow mode, or has no use for it. */
export function needOf<Args>(
  { tool, services, asTask, nonce, trail }: Admitted<Args>,
  { claim }: Pick<Purpose, 'claim'>,
): 'must' | 'may' | 'none' {
  if (!claim || tool.contract.risk !== 'read' || mayAsk(tool) || asTask || nonce || trail.approval)
    return 'must'
  const asks = ({ uses = [], check }: Guard<Args>): boolean =>
    uses.includes('ledger') ||
    (uses.includes('receipts') && (!!check || services.settings.RECEIPTS === 'ledger'))
  if (tool.guards.some((guard) => !guard.shadow && asks(guard))) return 'must'
  return tool.guards.some(asks) ? 'may' : 'none'
}

/** What the ledger has against a call, whatever its guards say. A finished write would now fail those. */
async function standing<Args>(
  call: Admitted<Args>,
  opened: Opened,
  { claim }: Purpose,
): Promise<Done<Args> | Standing> {
  const { barred, key, approvalTaken } = opened
  if (barred === 'revoked') return stop(call, sessionEnded())
  if (barred)
    return stop(
      call,
      refuse('unauthenticated', 'This signature has been used. Sign each attempt anew.'),
    )
  if (key && key.state !== 'yours') {
    const outcome = await answerForKey(key, call).catch((error: unknown) =>
      unchecked('ledger', error),
    )
    return end(call, { effect: 'earlier', outcome })
  }
  const about = await Promise.all(opened.asked.map((request) => call.which.isAskedBy(request)))
  const asked = opened.asked.filter((_request, index) => about[index])
  const denial = asked.find(({ approval }) => approval.status === 'denied')
  if (denial)
    return end(call, {
      effect: 'stopped',
      outcome: approvalDenied(denial.approval),
      screened: true,
    })
  if (claim && call.trail.approval && !approvalTaken)
    return stop(
      call,
      refuse(
        'approval_required',
        'That approval has been used, or has expired. Call again to ask for another.',
      ),
    )
  return {
    asked: asked.filter(
      ({ approval }) => approval.status === 'pending' || approval.session === call.session.id,
    ),
    causes: about.includes(undefined) ? [INCOMPARABLE] : [],
  }
}

/** Runs the guards together, with at most one round trip to the user's ledger for them and for the claim. */
export async function examine<Args>(
  call: Admitted<Args>,
  purpose: Purpose,
): Promise<Examined<Args> | Done<Args>> {
  const { tool, ledger, nonce, trail } = call
  const need = needOf(call, purpose)
  let checks: ReturnType<typeof startChecks> | undefined
  let reads: Promise<Fact[]> | undefined
  let opened: Opened | Refusal | undefined
  if (need !== 'none') {
    const claim = {
      ...purpose,
      nonce,
      key: keyClaim(call, purpose.claim),
      topic: topicOf(call),
      approval: trail.approval,
      unreviewed: tool.contract.risk === 'read' && !mayAsk(tool),
    }
    const forModel = !purpose.claim && tool.judged ? RECENT_CALLS : 0
    const history = tool.guards.some(({ reconsider }) => reconsider) ? RECONSIDERED_CALLS : forModel
    opened = await ledger
      .open(claim, history, () => {
        checks = startChecks(call)
        if (!globalThis.TOOLWARD_NO_JUDGE && forModel) reads = keptReads(call)
      })
      .catch((error: unknown) => unchecked('ledger', error))
  }
  const answers = await (checks ?? startChecks(call))
  trail.stopwatch?.lap('guards')
  if (refused(opened) && need === 'must') return stop(call, opened)

  const known = refused(opened) ? undefined : opened
  const stands = known ? await standing(call, known, purpose) : { asked: [], causes: [] }
  if (isDone(stands)) return stands
  const history = known?.history.slice(-RECONSIDERED_CALLS) ?? []
  const weighed = weigh(call, answers, history)
  if (isDone(weighed)) return weighed
  if (tool.versionSeen) call.guarded.version ??= await tool.versionSeen(call.guarded)
  const causes = [...withoutSecrets(weighed.causes, trail.secrets), ...stands.causes]
  const approvers = [...weighed.approvers, ...stands.causes.map(() => 'operator' as const)]
  const recent = history.slice(-RECENT_CALLS)
  return { ...weighed, causes, approvers, asked: stands.asked, recent, reads: (await reads) ?? [] }
}

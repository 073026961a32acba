import { strictest, suffices, TOOL_ASKS } from '../../core/approver.ts'
import { notBundled } from '../../core/left-out.ts'
import { type Refusal, refused } from '../../core/refusal.ts'
import { type Approval, isGranted, showed } from '../../state/ledger/protocol.ts'
import { type Admitted, type Cleared, type Done, isDone, noting, stop } from '../call/values.ts'
import { askForApproval, causesOf, type Question } from '../steps/approval.ts'
import { type Examined, examine } from '../steps/examine.ts'
import { preview } from '../steps/invoke.ts'
import { askModel } from '../steps/model.ts'

/** Of the causes that no longer hold, a new request shows this many. */
const MAX_PAST_CAUSES = 20

/** A person agreed to what they were shown. If the call would now do something else, or has a new cause, or one for someone else, that is no yes. */
function covers(approval: Approval, { causes, approver, ...shown }: Question): boolean {
  // Format 1 left the tool's own cause unsaid when there was another.
  const agreed = approval.causes ?? [approval.cause, TOOL_ASKS]
  return (
    isGranted(approval) &&
    suffices(approval.approver, approver) &&
    showed(approval, shown) &&
    causes.every((cause) => agreed.includes(cause))
  )
}

/** The model, and then a person, for a call that the guards have let through. */
export async function review<Args>(examined: Examined<Args>): Promise<Cleared<Args> | Done<Args>> {
  const previewed = await preview(examined)
  const shown = previewed.answer
  let call = noting(examined, previewed.noted)
  const { asked, tool } = call
  const present = [...call.causes, ...(call.needsApproval ? [TOOL_ASKS] : [])]
  if (refused(shown)) {
    // A preview that was only for a model in shadow mode must not stop the call.
    const onTrial = tool.judged === 'shadow' && tool.contract.risk !== 'high'
    const alone = onTrial && present.length + asked.length === 0
    return alone ? { ...call, reviewed: [] } : stop(call, shown)
  }

  const wanted = [...call.approvers, ...(call.needsApproval ? [tool.approver] : [])]
  const question = { ...shown, causes: present, approver: strictest(wanted) }
  const yes = asked.find(({ approval }) => covers(approval, question))?.approval
  if (yes)
    return {
      ...noting(call, { approval: yes.id }),
      reviewed: causesOf(yes),
      approvedAs: strictest([yes.approver]),
    }

  // Once a call is with a person, repeating it must not buy another try with the model.
  let doubts: string[] | Refusal = asked
    .flatMap(({ approval }) => causesOf(approval))
    .slice(0, MAX_PAST_CAUSES)
  if (asked.length === 0 && tool.judged) {
    const answer = globalThis.TOOLWARD_NO_JUDGE ? notBundled() : await askModel(call, shown.preview)
    call = noting(call, answer.noted ?? {})
    doubts = answer.doubts
    if (!refused(doubts) && doubts.length > 0) wanted.push(tool.approver)
  }
  call.trail.stopwatch?.lap('review')
  if (refused(doubts)) return stop(call, doubts)
  const causes = [...new Set([...present, ...doubts])]
  if (causes.length === 0 && asked.length === 0) return { ...call, reviewed: [] }
  // What has once been for an operator stays so, though its cause has gone.
  const approver = strictest([...wanted, ...asked.map(({ approval }) => approval.approver)])
  return stop(call, await askForApproval(call, { ...shown, causes, approver }, asked))
}

/** A call that is sure to be reviewed is shown to its guards first, and takes nothing while it waits. */
export async function clear<Args>(call: Admitted<Args>): Promise<Cleared<Args> | Done<Args>> {
  if (!call.needsApproval && !call.tool.judged) return { ...call, reviewed: undefined }
  const examined = await examine({ ...call, hasWaited: true }, { claim: false })
  if (isDone(examined)) return examined
  return globalThis.TOOLWARD_NO_APPROVALS ? notBundled() : review(examined)
}

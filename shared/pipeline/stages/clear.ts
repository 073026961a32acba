import type { Verdict } from '../../core/call.ts'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import { preflight } from '../../judge/preflight.ts'
import type { Approval } from '../../state/ledger/protocol.ts'
import { type Admitted, type Cleared, type Done, isDone, noting, stop } from '../call/values.ts'
import { askForApproval, causesOf, TOOL_ASKS } from '../steps/approval.ts'
import { type Examined, examine } from '../steps/examine.ts'
import { preview } from '../steps/invoke.ts'

const NO_MODEL =
  'No pre-flight model is configured: the operator can set JUDGE_URL and JUDGE_MODEL.'
/** Of the causes that no longer hold, a new request shows this many. */
const MAX_PAST_CAUSES = 20

function askModel<Args>(
  call: Examined<Args>,
  shown: string | null,
): Promise<Verdict | Refusal> | undefined {
  const { tool, input, trail, guarded, recent, session } = call
  const { judge } = call.services
  const evidence = {
    tool: tool.contract,
    arguments: input,
    reason: trail.reason ?? '',
    preview: shown ?? undefined,
    context: guarded.context,
    recent,
    task: session.grant?.task,
  }
  return globalThis.TOOLWARD_NO_JUDGE ? undefined : judge && preflight(judge, evidence)
}

/** The model can refuse, or give a cause for a person to look. It can never overrule. */
function doubtsIn(verdict: Verdict | Refusal | undefined): string[] | Refusal {
  if (!verdict) return [NO_MODEL]
  if (refused(verdict)) return verdict
  if (verdict.verdict === 'deny')
    return refuse('preflight_denied', `Ask the user before you try again. ${verdict.reason}`)
  return verdict.verdict === 'escalate'
    ? [`The pre-flight model was not sure. ${verdict.reason}`]
    : []
}

/** A person agreed to what they were shown. If the call would now do something else, or has a new cause, that is no yes. */
function covers(approval: Approval, shown: string | null, causes: readonly string[]): boolean {
  // Format 1 left the tool's own cause unsaid when there was another.
  const agreed = approval.causes ?? [approval.cause, TOOL_ASKS]
  return (
    approval.status === 'approved' &&
    approval.preview === shown &&
    causes.every((cause) => agreed.includes(cause))
  )
}

/** The model, and then a person, for a call that the guards have let through. */
export async function review<Args>(examined: Examined<Args>): Promise<Cleared<Args> | Done<Args>> {
  const previewed = await preview(examined)
  const shown = previewed.answer
  let call = noting(examined, previewed.noted)
  if (refused(shown)) return stop(call, shown)

  const { asked } = call
  const present = [...call.causes, ...(call.needsApproval ? [TOOL_ASKS] : [])]
  const yes = asked.find(({ approval }) => covers(approval, shown, present))?.approval
  if (yes) return { ...noting(call, { approval: yes.id }), reviewed: causesOf(yes) }

  // Once a call is with a person, repeating it must not buy another try with the model.
  let doubts: string[] | Refusal = asked
    .flatMap(({ approval }) => causesOf(approval))
    .slice(0, MAX_PAST_CAUSES)
  if (asked.length === 0 && call.tool.contract.risk === 'high') {
    const verdict = await askModel(call, shown)
    if (!refused(verdict)) call = noting(call, { verdict })
    doubts = doubtsIn(verdict)
  }
  call.trail.stopwatch?.lap('review')
  if (refused(doubts)) return stop(call, doubts)
  const causes = [...new Set([...present, ...doubts])]
  if (causes.length === 0 && asked.length === 0) return { ...call, reviewed: [] }
  return stop(call, await askForApproval(call, { causes, preview: shown }, asked))
}

/** A call that is sure to be reviewed is shown to its guards first, and takes nothing while it waits. */
export async function clear<Args>(call: Admitted<Args>): Promise<Cleared<Args> | Done<Args>> {
  if (!call.needsApproval && call.tool.contract.risk !== 'high')
    return { ...call, reviewed: undefined }
  const examined = await examine(call, { claim: false })
  return isDone(examined) ? examined : review(examined)
}

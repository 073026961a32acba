import { NO_MODEL } from '../../core/approver.ts'
import type { Verdict } from '../../core/call.ts'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import { preflight } from '../../judge/preflight.ts'
import type { Trail } from '../call/trail.ts'
import { evidenceFor } from './evidence.ts'
import type { Examined } from './examine.ts'

const ON_TRIAL = 'The pre-flight model is in shadow mode.'

/** The model can refuse, or give a cause for a person to look. It can never overrule. */
function doubtsIn(verdict: Verdict | Refusal): string[] | Refusal {
  if (refused(verdict)) return verdict
  if (verdict.verdict === 'deny')
    return refuse('preflight_denied', `Ask the user before you try again. ${verdict.reason}`)
  return verdict.verdict === 'escalate'
    ? [`The pre-flight model was not sure. ${verdict.reason}`]
    : []
}

/** A model in shadow mode has no say, so the call goes as it would with none. */
export async function askModel<Args>(
  call: Examined<Args>,
  shown: string | null,
): Promise<{ doubts: string[] | Refusal; noted?: Partial<Trail> }> {
  const { judge } = call.services
  const { contract, judged } = call.tool
  const needed = judged === true || contract.risk === 'high'
  if (!judge) return { doubts: needed ? [NO_MODEL] : [] }

  const answer = await preflight(judge, evidenceFor(call, shown))
  const verdict = refused(answer) ? undefined : answer
  const doubts = doubtsIn(answer)
  if (judged === true) return { doubts, noted: { verdict } }
  const spared = refused(doubts) ? doubts : doubts[0] && refuse('approval_required', doubts[0])
  const { shadowed } = call.trail
  return {
    doubts: needed ? [ON_TRIAL] : [],
    noted: { verdict, shadowed: spared ? new Map(shadowed).set('judge', spared) : shadowed },
  }
}

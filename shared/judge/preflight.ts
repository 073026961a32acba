import { describeError } from '../core/log.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import { withDeadline } from '../core/time.ts'
import { type Evidence, writeBrief } from './brief.ts'
import type { Judge, Judgement } from './chat.ts'

/** Asks the model about one call. Without a clear verdict in time, the call is refused. */
export async function preflight(
  judge: Judge,
  evidence: Evidence,
  timeoutMs: number,
): Promise<Judgement | Refusal> {
  const brief = writeBrief(evidence)
  const abort = new AbortController()
  try {
    const judgement = await withDeadline(timeoutMs, judge(brief.text, abort.signal))
    if (judgement.verdict !== 'allow' || brief.whole) return judgement
    return {
      ...judgement,
      verdict: 'escalate',
      reason: 'The call is too long to be checked whole.',
    }
  } catch (error) {
    abort.abort()
    const message =
      'The pre-flight model gave no verdict, so nothing was done. Retry shortly. ' +
      'If this persists, the operator should check JUDGE_URL, JUDGE_MODEL and JUDGE_TIMEOUT_MS.'
    return refuse('preflight_unavailable', message, { detail: describeError(error) })
  }
}

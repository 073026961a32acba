import { describeError } from '../core/log.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import { withDeadline } from '../core/time.ts'
import { type Evidence, writeBrief } from './brief.ts'
import { EndpointRefused } from './endpoint.ts'
import type { Judge, Judgement } from './judge.ts'

/** An "allow" stands only if the model cannot have missed a part of what it was sent. */
async function consult(judge: Judge, evidence: Evidence, signal: AbortSignal): Promise<Judgement> {
  let context = judge.contextTokens
  for (;;) {
    const brief = writeBrief(evidence, context)
    const judgement = await judge.ask(brief.text, signal)
    const writtenFor = context
    context = Math.min(context, judgement.contextTokens ?? context)
    if (judgement.verdict === 'deny') return judgement
    // The answer has shown a smaller context than the brief was written for.
    if (context < writtenFor && writeBrief(evidence, context).text !== brief.text) continue
    // A server whose context fills up while the model reasons drops the start of the prompt.
    const overflowed = (judgement.tokens ?? 0) >= context
    if (judgement.verdict === 'escalate' || (brief.whole && !overflowed)) return judgement
    const reason = 'The call is too long to be checked whole.'
    return { ...judgement, verdict: 'escalate', reason }
  }
}

function noVerdict(error: unknown): Refusal {
  const { mayPass: retryable = true, retryAfter } = error instanceof EndpointRefused ? error : {}
  const next = retryable
    ? `Retry ${retryAfter ? `in ${retryAfter} s` : 'shortly'}. If this persists, the operator should check JUDGE_URL, JUDGE_MODEL and JUDGE_TIMEOUT_MS.`
    : 'Do not retry: its provider refuses the request. The operator should check JUDGE_URL, JUDGE_MODEL and JUDGE_API_KEY.'
  return refuse(
    'preflight_unavailable',
    `The pre-flight model gave no verdict, so nothing was done. ${next}`,
    { detail: describeError(error), retryable, ...(retryable && retryAfter && { retryAfter }) },
  )
}

/** Asks the model about one call. Without a clear verdict in time, the call is refused. */
export async function preflight(judge: Judge, evidence: Evidence): Promise<Judgement | Refusal> {
  const abort = new AbortController()
  try {
    return await withDeadline(judge.timeoutMs, consult(judge, evidence, abort.signal))
  } catch (error) {
    abort.abort()
    return noVerdict(error)
  }
}

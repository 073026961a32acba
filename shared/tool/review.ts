import { preflight } from '../preflight/preflight.ts'
import type { Call } from './call.ts'
import { previewCall } from './execute.ts'
import { type Refusal, refuse, refused } from './refusal.ts'

/** Puts a high-risk call to the model, which can stop it and can never overrule a guard. */
export async function review<Args>(call: Call<Args>): Promise<Refusal | undefined> {
  const { judge, settings } = call.services
  const preview = await previewCall(call)
  if (refused(preview)) return preview
  if (!judge) {
    const message = 'No pre-flight model is configured. Set JUDGE_URL and JUDGE_MODEL.'
    return refuse('preflight_unavailable', message, { retryable: false })
  }
  const { args, reason = '', context } = call
  const evidence = { tool: call.definition.contract, arguments: args, reason, preview, context }
  const verdict = await preflight(judge, evidence, settings.JUDGE_TIMEOUT_MS)
  if (refused(verdict)) return verdict
  call.trail.verdict = verdict
  if (verdict.verdict === 'allow') return undefined
  return refuse('preflight_denied', `Ask the user before you try again. ${verdict.reason}`)
}

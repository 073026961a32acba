import type { Findings } from '../guards/run.ts'
import { previewCall } from '../handler/execute.ts'
import { preflight } from '../preflight/preflight.ts'
import { approvalDenied, askForApproval } from './approval.ts'
import type { Call } from './call.ts'
import { type Refusal, refuse, refused } from './refusal.ts'

const NO_MODEL =
  'No pre-flight model is configured: the operator can set JUDGE_URL and JUDGE_MODEL.'

/** The model can refuse, or give a cause for a person to look. It can never overrule. */
async function askModel<Args>(
  call: Call<Args>,
  preview: string | undefined,
  { recent = [] }: Findings,
): Promise<string | Refusal | undefined> {
  const { judge, settings } = call.services
  if (!judge) return NO_MODEL
  const { input, reason = '', context } = call
  const evidence = {
    tool: call.definition.contract,
    arguments: input,
    reason,
    preview,
    context,
    recent,
    task: call.session.grant?.task,
  }
  const verdict = await preflight(judge, evidence, settings.JUDGE_TIMEOUT_MS)
  if (refused(verdict)) return verdict
  call.trail.verdict = verdict
  if (verdict.verdict === 'deny')
    return refuse('preflight_denied', `Ask the user before you try again. ${verdict.reason}`)
  return verdict.verdict === 'escalate'
    ? `The pre-flight model was not sure. ${verdict.reason}`
    : undefined
}

/** The model, and then a person, for a call that the guards have let through. */
export async function review<Args>(
  call: Call<Args>,
  findings: Findings,
): Promise<Refusal | undefined> {
  const { approval, escalation } = findings
  if (approval?.status === 'denied') return approvalDenied(approval)
  const preview = await previewCall(call)
  if (refused(preview)) return preview

  // A person agreed to what they were shown. If the call would now do something else, ask again.
  if (approval?.status === 'approved' && approval.preview === (preview ?? null)) {
    call.trail.approval = approval.id
    return undefined
  }
  // Once a call is with a person, repeating it must not buy another try with the model.
  const doubt =
    approval?.cause ??
    (call.definition.contract.risk === 'high' ? await askModel(call, preview, findings) : undefined)
  if (refused(doubt)) return doubt
  const cause = escalation ?? doubt ?? (call.needsApproval ? 'This tool asks for it.' : undefined)
  return cause === undefined ? undefined : askForApproval(call, cause, preview ?? null)
}

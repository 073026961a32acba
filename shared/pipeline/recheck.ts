import { resolveVersion } from '../contract/resolve.ts'
import { logFault } from '../core/log.ts'
import { refused } from '../core/refusal.ts'
import { withDeadline } from '../core/time.ts'
import { CallLedger } from '../state/call-ledger.ts'
import type { Approval, Asking } from '../state/ledger/protocol.ts'
import { showed } from '../state/ledger/protocol.ts'
import type { Services } from './call/services.ts'
import { newTrail } from './call/trail.ts'
import type { Declared } from './call/values.ts'
import { WhichCall } from './call/which-call.ts'
import { GuardView } from './steps/guards.ts'
import { preview } from './steps/invoke.ts'

const DEADLINE_MS = 5000

/** A request for approval. `key` is kept beside it, so only what can read the ledger has it. */
export interface RequestAddress {
  tenant: string
  user: string
  id: string
  key: string
}

async function differs<Args>(
  tool: Declared<Args>,
  { arguments: input, version, ...shown }: Approval,
  { session, version: checked }: Asking,
  services: Services,
): Promise<boolean | null> {
  const { contract, guards } = tool
  const decoding = { coerce: false, maxDepth: services.limits.maxDepth, repairs: [] }
  const valid = await resolveVersion(contract, version, input, decoding)
  if (refused(valid) || version !== contract.version) return true
  const trail = newTrail({ contract, session, input, secrets: tool.secrets(services.env) })
  const ledger = new CallLedger(services.stores, session, trail.callId)
  const known = { tool, services, trail, session, ledger, userTurns: 0 }
  const call = { ...known, which: new WhichCall(contract, valid) }
  const guarded = Object.assign(new GuardView(call, valid.current.args, []), { version: checked })
  const versionOf =
    guards.find(({ provides }) => provides?.includes('version'))?.version ?? tool.versionSeen
  if (versionOf && (await versionOf(guarded)) !== checked) return true
  if (!tool.preview) return versionOf ? false : null
  const { answer } = await preview({ ...call, input, guarded, needsApproval: false })
  if (!refused(answer)) return !showed(shown, answer)
  return answer.error.retryable ? null : true
}

/**
 * Whether the record or the preview is no longer what a request showed. It gives `null` if the tool
 * has neither, or they cannot be had. It runs no guard and no handler, and stores nothing.
 */
export async function hasChanged<Args>(
  tool: Declared<Args>,
  { id, key, ...owner }: RequestAddress,
  services: Services,
): Promise<boolean | null> {
  try {
    const store = services.stores.approvals(owner)
    const [approval, asking] = await Promise.all([store.approval(id), store.asking(id)])
    if (!approval || !asking || asking.key !== key || approval.tool !== tool.contract.name)
      return null
    return await withDeadline(DEADLINE_MS, differs(tool, approval, asking, services))
  } catch (error) {
    // Its message may quote an argument.
    logFault('recheck_failed', { approval: id, cause: error instanceof Error && error.name })
    return null
  }
}

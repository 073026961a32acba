import { batchKey, callRequest, TURN_HEADER } from '../../contract/request.ts'
import type { Reply } from '../../core/call.ts'
import { digest } from '../../core/json.ts'
import { type ApprovalRequest, type CallError, type Refusal, refuse } from '../../core/refusal.ts'
import type { ModelCall, Provider } from '../../protocols/provider.ts'
import type { Visit } from './route.ts'

/** Cloudflare allows 32 Worker invocations for one request. This leaves some for callers' own. */
const MAX_BATCH = 25

export function checkBatchSize(calls: unknown): Refusal | undefined {
  if (!Array.isArray(calls) || calls.length <= MAX_BATCH) return undefined
  return refuse('too_large', `A batch may hold ${MAX_BATCH} calls. None of these was run.`)
}

/**
 * The turn of calls that came together. A keyed batch that is sent again is the same turn, since
 * the model has not seen its first answers.
 */
export function turnOf(headers: Headers, key: unknown, calls: unknown): string {
  return headers.get(TURN_HEADER) ?? (key ? digest(key, calls) : crypto.randomUUID())
}

/** Why a write may be running, or have run, though it has no result. */
function doubtIn(reply: Reply): CallError | undefined {
  const doubtful =
    !reply.ok &&
    reply.error.retryable &&
    ['in_progress', 'outcome_unknown'].includes(reply.error.code)
  return doubtful ? reply.error : undefined
}

const NOT_RUN = 'so it was not run.'

interface BatchAnswer {
  results: unknown[]
  /** A write's refusal that sending the batch again under its key may settle. */
  unsettled?: CallError
  /** The requests that its calls wait for. */
  approvals?: ApprovalRequest[]
}

/**
 * Reads run together. A write waits for the calls before it, and those after it wait for it. With
 * `waits` the batch will be sent again after a decision, so nothing may overtake a write that needs one.
 */
export async function runBatch(
  { catalogue, services, lifetime, request, base }: Visit,
  provider: Provider<unknown, unknown>,
  calls: readonly ModelCall[],
  { context, signatures, waits }: { context?: unknown; signatures?: string[]; waits?: boolean },
): Promise<BatchAnswer> {
  const { headers } = request.raw
  const key = headers.get('idempotency-key')
  const turn = turnOf(headers, key, calls)
  const results: Promise<unknown>[] = []
  let lastWrite: Promise<unknown> = Promise.resolve()
  const approvals: ApprovalRequest[] = []
  /** What the calls after a write that has not ended are told. */
  let held: Refusal | undefined
  let doubt: CallError | undefined
  let fault: CallError | undefined

  async function run(call: ModelCall, index: number, writes: boolean): Promise<unknown> {
    const body = held ?? { arguments: call.arguments, context, signature: signatures?.[index] }
    const sent = callRequest({ tool: call.name, headers, body, base }, batchKey(key, index), turn)
    const reply = await catalogue.call(sent, services, lifetime)
    if (writes && key !== null && !reply.ok) {
      doubt ??= doubtIn(reply)
      if (reply.error.code === 'unavailable') fault ??= reply.error
    }
    const approval = reply.ok ? undefined : reply.error.approval
    if (approval) approvals.push(approval)
    if (doubt)
      held ??= refuse(
        'in_progress',
        `A write before this call has not ended, ${NOT_RUN} Retry shortly.`,
        { retryAfter: 1 },
      )
    if (approval && writes && waits)
      held ??= refuse(
        'step_required',
        `A write before this call is waiting for approval, ${NOT_RUN}`,
      )
    return provider.result(call, reply)
  }

  for (const [index, call] of calls.entries()) {
    const writes = (catalogue.find(call.name)?.risk ?? 'read') !== 'read'
    const result = (writes ? Promise.all([...results]) : lastWrite).then(() =>
      run(call, index, writes),
    )
    results.push(result)
    if (writes) lastWrite = result
  }
  return {
    results: await Promise.all(results),
    unsettled: doubt ?? fault,
    approvals: approvals.length > 0 ? approvals : undefined,
  }
}

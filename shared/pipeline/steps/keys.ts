import type { Contract } from '../../contract/contract.ts'
import { shownTo, taskShownTo } from '../../contract/field-rules.ts'
import { outcomeUnknown, Refusal, refuse } from '../../core/refusal.ts'
import { withDeadline } from '../../core/time.ts'
import { LEDGER_DEADLINE_MS } from '../../state/call-ledger.ts'
import {
  type KeyClaim,
  type KeyStanding,
  type KeyState,
  surestNames,
} from '../../state/ledger/protocol.ts'
import type { Admitted, Answered } from '../call/values.ts'
import { orderOf } from './task-order.ts'

/** For the guards, the ledger and the log, which all have deadlines of their own. */
const GRACE_MS = 15_000

/** A key belongs to one tool, and the ledger that holds it to one user of one tenant. */
export function keyName(
  { name, risk }: Contract,
  key: string | null,
  asTask: boolean,
): string | undefined {
  // Repeating a read is harmless, and a replayed one would be stale.
  return key === null || (risk === 'read' && !asTask) ? undefined : `${name} ${key}`
}

/** How long a claimed call may yet take. After that it is taken for dead. */
export function holdMs<Args>({ tool }: Admitted<Args>): number {
  return tool.timeoutMs + GRACE_MS
}

export function keyClaim<Args>(call: Admitted<Args>, claim: boolean): KeyClaim | undefined {
  if (call.key === undefined) return undefined
  const modelMs = claim ? 0 : (call.services.judge?.timeoutMs ?? 0)
  return {
    name: call.key,
    // Never a task's name: release 0.1 would take the stored result for the task itself.
    fingerprint: [call.which.releasedName(), ...call.which.names].join(' '),
    holdMs: holdMs(call) + modelMs,
  }
}

/** The first call's answer, as a task or not as this one asks, and under the roles that its caller has now. */
async function replay<Args>(first: KeyStanding, call: Admitted<Args>): Promise<Answered | Refusal> {
  const { session, services, asTask } = call
  const { contract } = call.tool
  const { callId } = first
  let { task } = first
  if (asTask && !task && first.state === 'done') {
    const order = { ...orderOf(call), id: callId, input: undefined, claim: undefined }
    const adding = services.stores.tasks(session).addTask(order, first.reply)
    task = await withDeadline(LEDGER_DEADLINE_MS, adding)
  }
  if (asTask && task)
    return { ok: true, callId, result: taskShownTo(session, contract, task), replayed: true }

  if (task ? task.status === 'working' : first.state === 'running')
    return refuse(
      'in_progress',
      'A call with this idempotency key is still running. Retry shortly.',
      { retryAfter: 1 },
    )
  const kept = first.state === 'done' && (task ? task.reply : JSON.parse(first.reply))
  if (!kept) return outcomeUnknown('An earlier call with this idempotency key never reported back')
  const reply = shownTo(session, contract, kept)
  return reply.ok ? { ...reply, replayed: true } : new Refusal(reply.error)
}

/** The answer to a call whose key is already spoken for. */
export async function answerForKey<Args>(
  key: Exclude<KeyState, { state: 'yours' }>,
  call: Admitted<Args>,
): Promise<Answered | Refusal> {
  if (key.state !== 'conflict') return replay(key, call)
  if (await call.which.isNamed(surestNames(key.fingerprint))) return replay(key.otherwise, call)
  return refuse(
    'idempotency_conflict',
    'This idempotency key was used with other arguments, and that call may have taken effect. ' +
      'To retry it, send it as it was. Use a new key only for a further call.',
  )
}

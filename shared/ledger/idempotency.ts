import { applyFieldRules } from '../output/field-rules.ts'
import type { Call } from '../tool/call.ts'
import { outcomeUnknown, Refusal, refuse } from '../tool/refusal.ts'
import type { Reply } from '../tool/wire.ts'
import type { KeyClaim, KeyState } from './protocol.ts'

/** For the guards, the ledger and the log, which all have deadlines of their own. */
const GRACE_MS = 15_000

/** A finished call's reply, given again. */
export class Replay {
  readonly reply: Extract<Reply, { ok: true }>

  constructor(reply: Extract<Reply, { ok: true }>) {
    this.reply = reply
  }
}

/** A key belongs to one tool, and the ledger that holds it to one user of one tenant. */
export function keyName<Args>({ tool, idempotencyKey }: Call<Args>): string | undefined {
  return idempotencyKey === undefined ? undefined : `${tool} ${idempotencyKey}`
}

export function keyClaim<Args>(call: Call<Args>, claim: boolean): KeyClaim | undefined {
  const name = keyName(call)
  const modelMs = claim ? 0 : call.services.settings.JUDGE_TIMEOUT_MS
  const holdMs = call.definition.timeoutMs + modelMs + GRACE_MS
  return name === undefined ? undefined : { name, fingerprint: call.fingerprint, holdMs }
}

/** The answer to a call whose key is already spoken for. */
export function answerForKey<Args>(
  key: KeyState,
  { definition, session, asTask }: Call<Args>,
): Replay | Refusal | undefined {
  switch (key.state) {
    case 'yours':
      return undefined
    case 'conflict':
      return refuse(
        'idempotency_conflict',
        'This idempotency key was used with other arguments. Use a new key.',
      )
    case 'running':
      return refuse(
        'in_progress',
        'A call with this idempotency key is still running. Retry shortly.',
        { retryAfter: 1 },
      )
    case 'unknown':
      return outcomeUnknown('An earlier call with this idempotency key never reported back')
    case 'done': {
      const reply: Reply = JSON.parse(key.reply)
      if (!reply.ok) return new Refusal(reply.error)
      // The caller may have lost a role since.
      const result = asTask
        ? reply.result
        : applyFieldRules(definition.contract, session, reply.result)
      return new Replay({ ...reply, result, replayed: true })
    }
  }
}

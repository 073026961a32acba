import { type Refusal, type RefusalCode, refused } from '../core/refusal.ts'
import { invoke } from '../handler/invoke.ts'
import { runIsolated } from '../handler/isolate.ts'
import type { Effect } from '../ledger/protocol.ts'
import { release } from '../output/release.ts'
import { startTask } from '../tasks/start.ts'
import { Versioned } from '../tool/definition.ts'
import type { Claimed } from './claim.ts'
import { finishGuards } from './guards.ts'
import { type Done, end, noting, stop } from './stages.ts'

/** After these, nobody knows how far the handler got. */
const UNKNOWN: readonly RefusalCode[] = [
  'outcome_unknown',
  'timeout',
  'tool_failed',
  'egress_denied',
]

function effectOf({ error: { code } }: Refusal): Effect {
  return code === 'invalid_output' ? 'done' : UNKNOWN.includes(code) ? 'unknown' : 'declined'
}

/** Runs the handler, and holds its result to the contract. */
async function execute<Args>({ call: claimed, hooks }: Claimed<Args>): Promise<Done<Args>> {
  const { contract, run, isolate, guards } = claimed.tool
  const handler: typeof run = isolate
    ? (args, context) => runIsolated(contract.name, args, context, claimed.services.env)
    : run
  const { answer, noted } = await invoke(claimed, handler, contract.risk !== 'read', hooks)
  const call = noted.logs ? noting(claimed, noted) : claimed
  if (refused(answer)) return end(call, { effect: effectOf(answer), outcome: answer })

  const { result, version } =
    answer instanceof Versioned ? answer : { result: answer, version: undefined }
  const released = await release(call, result)
  if ('refusal' in released)
    return end(noting(call, released.noted), { effect: 'done', outcome: released.refusal })
  const success = { result: released.value, version }
  call.trail.stopwatch?.lap('handler')
  if (guards.length > 0) await finishGuards(call, success)
  // A handler's log lines may quote what its result holds under a sensitive name.
  return end(call.trail.logs ? noting(call, { result }) : call, {
    effect: 'done',
    outcome: success,
  })
}

async function handOver<Args>(claimed: Claimed<Args>): Promise<Done<Args>> {
  const { call } = claimed
  call.ledger.leaveEventToTask()
  const result = await startTask(claimed)
  if (refused(result)) return stop(call, result)
  return end(call, { effect: 'later', outcome: { ok: true, callId: result.id, result } })
}

export function run<Args>(claimed: Claimed<Args>): Promise<Done<Args>> {
  return claimed.call.asTask ? handOver(claimed) : execute(claimed)
}

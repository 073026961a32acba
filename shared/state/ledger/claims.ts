import { outcomeUnknown } from '../../core/refusal.ts'
import type { Remote, Sql } from '../storage/ports.ts'
import { askedAbout, askedUnder, returnApproval, takeApproval } from './approvals.ts'
import { begin, end, holdEnding, postpone, underWay } from './begun.ts'
import { addCall, addNotes, findFact, findLearnt, recentCalls } from './history.ts'
import { held, keepKey, keyState, settleKey } from './keys.ts'
import { post } from './outbox.ts'
import type { Closing, Opened, Opening, PastCall } from './protocol.ts'
import { isRevoked, useNonce } from './sessions.ts'
import { settleSpends, spendAll } from './spends.ts'
import { dropUnstarted, finish, resumable } from './task-rows.ts'

// All that a call takes before its handler, and the three ways in which that is settled: by the
// call, by its task being called off, or by time.

/** Neither a key nor a write's record can be dropped early, so a full ledger takes no new one. */
const MAX_DATABASE_BYTES = 2 ** 30

function historyFor(sql: Sql, { session, callId, history }: Opening): PastCall[] {
  if (history === 0) return []
  return [...recentCalls(sql, session, history), ...underWay(sql, session, callId)]
}

/** A write's key shares the row that says it has begun. A task's outlives that row, so it has its own. */
function take(sql: Sql, opening: Opening): void {
  const key = opening.key && held(opening.key)
  const beginning = opening.claim ? opening.begin : undefined
  const shares = beginning?.event.began !== undefined
  if (key && !shares) keepKey(sql, key, opening.callId, opening.claim)
  if (beginning) begin(sql, opening, beginning, shares ? key : undefined)
}

function open(sql: Sql, opening: Opening): Opened {
  const { session, callId, lineage, nonce, learnt, topic, fingerprint, tab } = opening
  const nothing = {
    history: [],
    facts: [],
    learnt: [],
    waits: [],
    asked: [],
    approvalTaken: false,
    tab,
  }
  if (lineage && isRevoked(sql, lineage)) return { ...nothing, barred: 'revoked' }
  if (nonce && !useNonce(sql, nonce, callId)) return { ...nothing, barred: 'replayed' }

  const key = opening.key && keyState(sql, opening.key, callId)
  // A replay or a conflict goes no further, so it takes nothing.
  const free = (key?.state ?? 'yours') === 'yours'
  const claim = opening.claim && free
  if (free && (key || opening.begin) && sql.databaseSize > MAX_DATABASE_BYTES)
    throw new Error("This user's ledger is full")
  if (free) take(sql, opening)
  return {
    key,
    history: historyFor(sql, opening),
    facts: opening.facts.map((fact) => findFact(sql, fact)),
    learnt:
      learnt?.keys.map((fact, at) => findLearnt(sql, fact, learnt.turn, learnt.limits?.[at])) ?? [],
    ...spendAll(sql, { ...opening, claim }),
    asked: topic ? askedAbout(sql, session, topic) : [],
    approval: fingerprint ? askedUnder(sql, session, fingerprint) : undefined,
    approvalTaken: claim && !!opening.approval && takeApproval(sql, opening.approval, callId),
  }
}

export function close(sql: Sql, closing: Closing): void {
  const { session, callId, effect, call, approval, event } = closing
  if (closing.unconfirmed) holdEnding(sql, closing)
  settleKey(sql, closing)
  if (!closing.unconfirmed) end(sql, callId)
  settleSpends(sql, closing)
  if (effect === 'stopped') {
    if (approval) returnApproval(sql, approval, callId)
    dropUnstarted(sql, callId)
  }
  if (call) addCall(sql, session, call)
  addNotes(sql, closing.notes)
  if (event) post(sql, event)
}

/** Gives back all that a task took, when no runner has started it and none will. */
export function callOff(sql: Sql, callId: string, message: string): void {
  const event = end(sql, callId)?.event
  sql.exec('DELETE FROM keys WHERE call_id = ?', callId)
  settleSpends(sql, { callId, effect: 'stopped' })
  if (event?.approval) returnApproval(sql, event.approval, callId)
  if (event)
    post(sql, { ...event, outcome: 'refused', code: 'tool_failed', message, wrote: undefined })
}

/** What it took stays taken, as it may have acted. */
function cutOff(sql: Sql, callId: string): void {
  const begun = end(sql, callId)
  if (!begun) return
  const { error } = outcomeUnknown('The task was interrupted')
  finish(sql, callId, JSON.stringify({ ok: false, callId, error }))
  if (begun.call) addCall(sql, begun.session, { ...begun.call, code: error.code, transient: false })
  post(sql, begun.event)
}

/** For a call that should have ended by now. A task that a runner could carry on is given until it expires. */
export function giveUp(sql: Sql, callId: string): void {
  const task = resumable(sql, callId)
  if (task && Date.now() < task.expires) postpone(sql, callId, task.expires)
  else if (task?.runs === 0) callOff(sql, callId, 'The task expired before it started.')
  else cutOff(sql, callId)
}

export const CLAIMS = { open, close }

/** The round trips before and after a handler. */
export type ClaimStore = Remote<typeof CLAIMS>

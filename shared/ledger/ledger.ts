import { DurableObject } from 'cloudflare:workers'
import { APPEND_DEADLINE_MS, type AuditStore, logName, type NewEvent } from '../audit/event.ts'
import { namedObject, type RawEnv } from '../core/bindings.ts'
import { describeError, logFault } from '../core/log.ts'
import type { Lineage, Revocation } from '../core/session.ts'
import { withDeadline } from '../core/time.ts'
import type { StoredPasskey } from '../passkeys/store.ts'
import { migrate } from '../support/migrate.ts'
import type { Lease, StepState, Task, TaskOrder, TaskView } from '../tasks/task.ts'
import {
  approvalById,
  decideApproval,
  listApproval,
  pendingApprovals,
  requestApproval,
} from './approvals.ts'
import { hasBegun, nextDue, overdue, restart } from './begun.ts'
import { callOff, close, giveUp, open } from './claims.ts'
import { EXPIRING, FORMATS } from './formats.ts'
import { deliver, isOwing, post } from './outbox.ts'
import {
  addChallenge,
  addPasskey,
  changePasskey,
  listPasskeys,
  removePasskeys,
  takeChallenge,
  usePasskey,
} from './passkeys.ts'
import type { Approval, Closing, Decision, LedgerStore, Opened, Opening } from './protocol.ts'
import { isRevoked, revoke } from './sessions.ts'
import {
  addFinishedTask,
  addTask,
  beginStep,
  endStep,
  endTask,
  heartbeat,
  leaseTask,
  viewTask,
} from './tasks.ts'

const SWEEP_MS = 3_600_000
/** While the log is down, the wait between two tries doubles from the first of these to the second. */
const RETRY_MS = { least: 500, most: 60_000 }

/** The state that needs atomic updates. Each method is one transaction. */
export class Ledger extends DurableObject<RawEnv> implements LedgerStore {
  #ready = false
  #alarmAt = Number.POSITIVE_INFINITY
  #sweptAt = 0
  #retryMs = RETRY_MS.least

  open(opening: Opening): Promise<Opened> {
    const { claim, begin } = opening
    return this.#transact((sql, now) => open(sql, opening, now), claim ? begin?.holdMs : undefined)
  }

  close(closing: Closing): Promise<void> {
    // A worker brings its event when it has failed to reach the log, and does not wait for another try.
    return this.#transact((sql, now) => close(sql, closing, now), closing.event && this.#retryMs)
  }

  requestApproval(fingerprint: string, approval: Approval, family?: string): Promise<Approval> {
    return this.#transact((sql) => requestApproval(sql, fingerprint, approval, family))
  }

  listApproval(approval: Approval): Promise<void> {
    return this.#transact((sql) => listApproval(sql, approval))
  }

  approval(id: string): Promise<Approval | undefined> {
    return this.#transact((sql) => approvalById(sql, id))
  }

  pendingApprovals(after: string, limit: number): Promise<Approval[]> {
    return this.#transact((sql) => pendingApprovals(sql, after, limit))
  }

  decide(id: string, decision: Decision, event?: NewEvent): ReturnType<LedgerStore['decide']> {
    return this.#transactAndLog((sql) => {
      const first = decideApproval(sql, id, decision)
      if (first && event) post(sql, event)
      return { first, approval: approvalById(sql, id) }
    })
  }

  revoke(session: string, revocation: Revocation): Promise<void> {
    return this.#transact((sql) => revoke(sql, session, revocation))
  }

  isRevoked(lineage: Lineage): Promise<boolean> {
    return this.#transact((sql) => isRevoked(sql, lineage))
  }

  addTask(order: TaskOrder, reply?: string): Promise<Task> {
    return this.#transact((sql, now) => {
      if (reply) return addFinishedTask(sql, order, reply, now)
      if (order.claim && !hasBegun(sql, order.id)) throw new Error('Its claim has been given back')
      return addTask(sql, order, now)
    })
  }

  task(id: string, session: string, cancel: boolean): Promise<TaskView | undefined> {
    return this.#transactAndLog((sql, now) => {
      const view = viewTask(sql, id, session, cancel, now)
      if (cancel && view && !view.started)
        callOff(sql, id, 'The task was cancelled before it started.')
      return view
    })
  }

  async leaseTask(id: string, runner: string): Promise<Lease> {
    const lease = await this.#transact((sql, now) => {
      const lease = leaseTask(sql, id, runner, now)
      if (lease.state === 'yours') restart(sql, id, now)
      return lease
    })
    this.#arm()
    return lease
  }

  heartbeat(id: string, runner: string, progress: string | undefined): Promise<boolean> {
    return this.#transact((sql, now) => heartbeat(sql, id, runner, progress, now))
  }

  beginStep(id: string, runner: string, name: string): Promise<StepState> {
    return this.#transact((sql, now) => beginStep(sql, id, runner, name, now))
  }

  endStep(id: string, runner: string, name: string, result: string): Promise<void> {
    return this.#transact((sql) => endStep(sql, id, runner, name, result))
  }

  endTask(id: string, runner: string, reply: string, closing?: Closing): Promise<boolean> {
    return this.#transactAndLog((sql, now) => {
      const ended = endTask(sql, id, runner, reply, now)
      if (ended && closing) close(sql, closing, now)
      return ended
    })
  }

  passkeys(): Promise<StoredPasskey[]> {
    return this.#transact(listPasskeys)
  }

  addPasskey(passkey: StoredPasskey, vouched: boolean): Promise<boolean> {
    return this.#transact((sql) => addPasskey(sql, passkey, vouched))
  }

  renamePasskey(id: string, name: string): Promise<boolean> {
    return this.#transact((sql) => changePasskey(sql, id, { name }))
  }

  removePasskeys(id?: string): Promise<boolean> {
    return this.#transact((sql) => removePasskeys(sql, id))
  }

  usePasskey(id: string, counter: number): Promise<boolean> {
    return this.#transact((sql, now) => usePasskey(sql, id, counter, now))
  }

  addChallenge(challenge: string, purpose: string): Promise<void> {
    return this.#transact((sql, now) => addChallenge(sql, challenge, purpose, now))
  }

  takeChallenge(challenge: string, purpose: string): Promise<boolean> {
    return this.#transact((sql, now) => takeChallenge(sql, challenge, purpose, now))
  }

  /** Gives up on overdue calls, sends what the log is owed, and frees space. */
  override async alarm(): Promise<void> {
    const { storage } = this.ctx
    await this.#transactAndLog((sql, now) => {
      this.#alarmAt = Number.POSITIVE_INFINITY
      for (const callId of overdue(sql, now)) giveUp(sql, callId, now)
      if (now - this.#sweptAt < SWEEP_MS) return
      // Queries ignore expired rows, so this only frees space.
      for (const table of EXPIRING) sql.exec(`DELETE FROM ${table} WHERE expires <= ?`, now)
      this.#sweptAt = now
    })
    const empty = [...EXPIRING, 'begun', 'outbox'].every(
      (table) => storage.sql.exec(`SELECT 1 FROM ${table} LIMIT 1`).toArray().length === 0,
    )
    if (!empty) return this.#arm()
    this.#ready = false
    // An empty object is removed whole. Passkeys do not expire, and need no alarm either.
    const keep = listPasskeys(storage.sql).length > 0
    await Promise.all([storage.deleteAlarm(), keep || storage.deleteAll()])
  }

  /** The alarm is committed with the writes beside it, as nothing is awaited between them. */
  #wakeBy(time: number | undefined): void {
    if (time === undefined || time >= this.#alarmAt) return
    this.#alarmAt = time
    void this.ctx.storage.setAlarm(time)
  }

  #arm(): void {
    const { sql } = this.ctx.storage
    this.#wakeBy(nextDue(sql))
    this.#wakeBy(Date.now() + (isOwing(sql) ? this.#retryMs : SWEEP_MS))
  }

  async #transact<T>(work: (sql: SqlStorage, now: number) => T, wakeInMs?: number): Promise<T> {
    const { storage } = this.ctx
    if (!this.#ready) {
      migrate(storage, FORMATS)
      this.#alarmAt = (await storage.getAlarm()) ?? Number.POSITIVE_INFINITY
      this.#arm()
      this.#ready = true
    }
    const now = Date.now()
    if (wakeInMs !== undefined) this.#wakeBy(now + wakeInMs)
    return storage.transactionSync(() => work(storage.sql, now))
  }

  /** For work that may leave an event. While the log is up, it has the event before the answer is given. */
  async #transactAndLog<T>(work: (sql: SqlStorage, now: number) => T): Promise<T> {
    const answer = await this.#transact(work)
    const { sql } = this.ctx.storage
    if (!isOwing(sql)) return answer
    this.#wakeBy(Date.now() + this.#retryMs)
    const append = async (events: NewEvent[]): Promise<void> => {
      const log = namedObject<AuditStore>(
        this.env,
        'TOOLWARD_AUDIT',
        logName(events[0]?.tenant ?? null),
      )
      await withDeadline(APPEND_DEADLINE_MS, log.append(events))
    }
    try {
      await deliver(sql, append)
      this.#retryMs = RETRY_MS.least
    } catch (error) {
      this.#retryMs = Math.min(2 * this.#retryMs, RETRY_MS.most)
      logFault('audit_delayed', { cause: describeError(error) })
    }
    return answer
  }
}

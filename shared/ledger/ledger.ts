import { DurableObject } from 'cloudflare:workers'
import type { StoredPasskey } from '../passkeys/store.ts'
import type { Revocation } from '../session/revocation.ts'
import { NONCE_MS } from '../session/signature.ts'
import { migrate } from '../support/migrate.ts'
import type { Lease, StepState, Task, TaskOrder } from '../tasks/task.ts'
import {
  addApproval,
  approvalById,
  approvalFor,
  decideApproval,
  pendingApprovals,
  requestApproval,
  returnApproval,
  takeApproval,
} from './approvals.ts'
import { EXPIRING, FORMATS } from './formats.ts'
import { addCall, addFacts, findFact, recentCalls } from './history.ts'
import { claimKey, settleKey } from './keys.ts'
import {
  addChallenge,
  addPasskey,
  changePasskey,
  listPasskeys,
  removePasskeys,
  takeChallenge,
  usePasskey,
} from './passkeys.ts'
import type {
  Approval,
  Closing,
  Decision,
  LedgerStore,
  Lineage,
  Opened,
  Opening,
} from './protocol.ts'
import { isRevoked, revoke, useNonce } from './sessions.ts'
import { settleSpends, spend } from './spends.ts'
import { addTask, beginStep, endStep, endTask, heartbeat, leaseTask, viewTask } from './tasks.ts'

const SWEEP_MS = 3_600_000

/** The state that needs atomic updates. Each method is one transaction. */
export class Ledger extends DurableObject implements LedgerStore {
  #ready = false

  open(opening: Opening): Promise<Opened> {
    return this.#transact((sql, now) => {
      const { session, callId, fingerprint, lineage, nonce } = opening
      const nothing = { history: [], facts: [], waits: [], approvalTaken: false }
      if (lineage && isRevoked(sql, lineage)) return { ...nothing, barred: 'revoked' }
      if (nonce && !useNonce(sql, nonce, callId, now + NONCE_MS))
        return { ...nothing, barred: 'replayed' }

      const key = opening.key && claimKey(sql, opening.key, callId, opening.claim, now)
      // A replay or a conflict goes no further, so it takes nothing.
      const claim = opening.claim && (key?.state ?? 'yours') === 'yours'
      return {
        key,
        history: recentCalls(sql, session, opening.history, now),
        facts: opening.facts.map((fact) => findFact(sql, fact, now)),
        waits: opening.spends.map((wanted) => spend(sql, wanted, callId, claim, now)),
        approval: fingerprint ? approvalFor(sql, session, fingerprint) : undefined,
        approvalTaken: claim && !!opening.approval && takeApproval(sql, opening.approval, callId),
      }
    })
  }

  close(closing: Closing): Promise<void> {
    return this.#transact((sql, now) => {
      const { session, callId, effect, call, approval } = closing
      settleKey(sql, closing)
      settleSpends(sql, callId, effect)
      if (approval && effect === 'stopped') returnApproval(sql, approval, callId)
      if (call) addCall(sql, session, call, now)
      addFacts(sql, closing.notes, now)
    })
  }

  requestApproval(fingerprint: string, approval: Approval): Promise<Approval> {
    return this.#transact((sql) => requestApproval(sql, fingerprint, approval))
  }

  listApproval(approval: Approval): Promise<void> {
    return this.#transact((sql) => addApproval(sql, approval, null))
  }

  approval(id: string): Promise<Approval | undefined> {
    return this.#transact((sql) => approvalById(sql, id))
  }

  pendingApprovals(after: string, limit: number): Promise<Approval[]> {
    return this.#transact((sql) => pendingApprovals(sql, after, limit))
  }

  decide(id: string, decision: Decision): ReturnType<LedgerStore['decide']> {
    return this.#transact((sql) => ({
      first: decideApproval(sql, id, decision),
      approval: approvalById(sql, id),
    }))
  }

  revoke(session: string, revocation: Revocation): Promise<void> {
    return this.#transact((sql) => revoke(sql, session, revocation))
  }

  isRevoked(lineage: Lineage): Promise<boolean> {
    return this.#transact((sql) => isRevoked(sql, lineage))
  }

  addTask(order: TaskOrder): Promise<Task> {
    return this.#transact((sql, now) => addTask(sql, order, now))
  }

  task(id: string, session: string, cancel: boolean): ReturnType<LedgerStore['task']> {
    return this.#transact((sql, now) => viewTask(sql, id, session, cancel, now))
  }

  leaseTask(id: string, runner: string): Promise<Lease> {
    return this.#transact((sql, now) => leaseTask(sql, id, runner, now))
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

  endTask(id: string, runner: string, reply: string): Promise<void> {
    return this.#transact((sql, now) => endTask(sql, id, runner, reply, now))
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

  /** Queries ignore expired rows, so this only frees space. An empty object is removed whole. */
  override async alarm(): Promise<void> {
    const { storage } = this.ctx
    const empty = await this.#transact((sql, now) => {
      for (const table of EXPIRING) sql.exec(`DELETE FROM ${table} WHERE expires <= ?`, now)
      return EXPIRING.every(
        (table) => sql.exec(`SELECT 1 FROM ${table} LIMIT 1`).toArray().length === 0,
      )
    })
    if (!empty) return storage.setAlarm(Date.now() + SWEEP_MS)
    this.#ready = false
    // Passkeys do not expire. They need no sweeping either, so the alarm stops all the same.
    const keep = listPasskeys(storage.sql).length > 0
    await Promise.all([storage.deleteAlarm(), keep || storage.deleteAll()])
  }

  async #transact<T>(work: (sql: SqlStorage, now: number) => T): Promise<T> {
    const { storage } = this.ctx
    if (!this.#ready) {
      migrate(storage, FORMATS)
      if ((await storage.getAlarm()) === null) await storage.setAlarm(Date.now() + SWEEP_MS)
      this.#ready = true
    }
    return storage.transactionSync(() => work(storage.sql, Date.now()))
  }
}

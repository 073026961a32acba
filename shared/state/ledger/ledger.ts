import { describeError, logFault } from '../../core/log.ts'
import { withDeadline } from '../../core/time.ts'
import type { Intake } from '../audit/audit-log.ts'
import { APPEND_DEADLINE_MS } from '../audit/event.ts'
import type { Copies } from '../controls/protocol.ts'
import { migrate } from '../storage/migrate.ts'
import type { Sql, Storage } from '../storage/ports.ts'
import { forgetRequests, once } from '../storage/requests.ts'
import type { Webhook } from '../storage/webhook.ts'
import { APPROVALS } from './approvals.ts'
import { nextDue, overdue } from './begun.ts'
import { CLAIMS, giveUp } from './claims.ts'
import { CONTROL_QUERIES, CONTROLS } from './controls.ts'
import { Copier } from './copier.ts'
import { EXPIRING, FORMATS } from './formats.ts'
import { dropOldest } from './history.ts'
import { deliverNotices, nextNotice } from './notices.ts'
import { deliver, isOwing } from './outbox.ts'
import { PASSKEYS, passkeys } from './passkeys.ts'
import { holds, isPinned } from './pins.ts'
import { type Approval, RETENTION_MS } from './protocol.ts'
import { SESSIONS } from './sessions.ts'
import { TASKS } from './tasks.ts'
import { Waiting } from './waiting.ts'

/** All that a ledger can be asked. Each is one transaction. */
export const OPERATIONS = {
  ...CLAIMS,
  ...APPROVALS,
  ...SESSIONS,
  ...TASKS,
  ...PASSKEYS,
  ...CONTROLS,
}

/** While the log is up, it has the events of these before they answer. A worker logs a call's own. */
const LOGGING = ['decide', 'task', 'endTask']
/** These may owe the webhook a notice, and end someone's wait for a decision. */
const STIRRING = ['decide', 'requestApproval']
/** Space is freed at most this often. */
const SWEEP_MS = 3_600_000
/** History and notes are cut to their size with each sweep, and after so many calls. */
const CALLS_BETWEEN_CUTS = 1000
/** While the log is down, the wait between two tries doubles from the first of these to the second. */
const RETRY_MS = { least: 500, most: 60_000 }

/** When the next row expires, or else a day from now. */
function firstExpiry(sql: Sql): number {
  const each = (table: string): number =>
    sql.exec<{ at: number | null }>(`SELECT min(expires) AS at FROM ${table}`).one().at ??
    Number.POSITIVE_INFINITY
  return Math.min(Date.now() + RETENTION_MS, ...EXPIRING.map(each))
}

/** The state of one user or one tenant that needs atomic updates, or one set of controls. */
export class Ledger {
  readonly #storage: Storage
  readonly #logOf: (tenant: string | null) => Intake
  readonly #copier: Copier
  readonly #webhook: Webhook | undefined
  readonly #waiting = new Waiting()
  #ready = false
  #alarmAt = Number.POSITIVE_INFINITY
  #sweptAt = 0
  #closed = 0
  /** As the last sweep found it, until anything else is done. An idle ledger sleeps till then, as each alarm is paid for. */
  #firstExpiry = 0
  #retryMs = RETRY_MS.least

  constructor(
    storage: Storage,
    logOf: (tenant: string | null) => Intake,
    copies: () => Copies,
    webhook?: Webhook,
  ) {
    this.#webhook = webhook?.url ? webhook : undefined
    this.#storage = storage
    this.#copier = new Copier(storage.sql, copies)
    this.#logOf = logOf
  }

  async run(operation: string, args: readonly unknown[], requestId?: string): Promise<unknown> {
    if (!Object.hasOwn(OPERATIONS, operation)) throw new TypeError(`A ledger has no ${operation}`)
    const work = Reflect.get(OPERATIONS, operation)
    // Every tenant's controls are asked for and few have any, so asking stores nothing and sets no alarm.
    if (Object.hasOwn(CONTROL_QUERIES, operation)) return work(this.#storage.sql)
    const given = operation === 'requestApproval' ? this.#notifying(args) : args
    const perform = (): unknown => work(this.#storage.sql, ...given)
    const stirs = STIRRING.includes(operation)
    const answer = await this.#transact(
      requestId ? () => once(this.#storage.sql, requestId, perform) : perform,
      stirs,
    )
    if (operation === 'close' && ++this.#closed % CALLS_BETWEEN_CUTS === 0)
      dropOldest(this.#storage.sql)
    if (stirs) this.#waiting.wake()
    if (LOGGING.includes(operation)) await this.#deliver()
    if (operation === 'control') await Promise.all([this.#deliver(), this.#copy()])
    return answer
  }

  decided(id: string, ms: number): Promise<Approval | undefined> {
    const look = (): Promise<Approval | undefined> =>
      this.#transact(() => APPROVALS.approval(this.#storage.sql, id))
    return this.#waiting.until(look, (approval) => approval?.status !== 'pending', ms)
  }

  /** Gives up on overdue calls, sends what the log, KV and the webhook are owed, and frees space. */
  async alarm(): Promise<void> {
    const storage = this.#storage
    const { sql } = storage
    await this.#transact(() => {
      const now = Date.now()
      this.#alarmAt = Number.POSITIVE_INFINITY
      for (const callId of overdue(sql)) giveUp(sql, callId)
      if (now - this.#sweptAt < SWEEP_MS) return
      // Queries ignore expired rows, so this only frees space.
      for (const table of EXPIRING) sql.exec(`DELETE FROM ${table} WHERE expires <= ?`, now)
      dropOldest(sql)
      forgetRequests(sql)
      this.#sweptAt = now
      this.#firstExpiry = firstExpiry(sql)
    })
    await Promise.all([this.#deliver(), this.#copy(), this.#notify()])
    const busy = [...EXPIRING, 'begun', 'outbox', 'notices'].some((table) => holds(sql, table))
    if (busy || this.#copier.due() !== undefined) return
    this.#ready = false
    // An empty object is removed whole. Passkeys and pinned rows do not expire, and need no alarm either.
    const lasting = passkeys(sql).length > 0 || isPinned(sql)
    await Promise.all([storage.deleteAlarm(), lasting || storage.deleteAll()])
  }

  async #transact<T>(work: () => T, mayNotify = false): Promise<T> {
    const storage = this.#storage
    if (!this.#ready) {
      migrate(storage, FORMATS)
      this.#alarmAt = (await storage.getAlarm()) ?? Number.POSITIVE_INFINITY
      this.#ready = true
    }
    this.#firstExpiry = 0
    try {
      return storage.transactionSync(work)
    } finally {
      // The alarm is committed with the transaction, as nothing is awaited between them.
      const now = Date.now()
      const idle = isOwing(storage.sql)
        ? now + this.#retryMs
        : Math.max(now + SWEEP_MS, this.#firstExpiry)
      this.#wakeBy(Math.min(idle, nextDue(storage.sql) ?? Number.POSITIVE_INFINITY))
      if (mayNotify) this.#wakeBy(nextNotice(storage.sql))
    }
  }

  /** Only this Worker has the webhook's settings. */
  #notifying(args: readonly unknown[]): readonly unknown[] {
    return this.#webhook && args[3] ? args.with(3, { ...args[3], notifies: true }) : args
  }

  async #notify(): Promise<void> {
    const { sql } = this.#storage
    await deliverNotices(sql, this.#webhook ?? { url: undefined, secret: undefined })
    this.#wakeBy(nextNotice(sql))
  }

  #wakeBy(time: number | undefined): void {
    if (time === undefined || time >= this.#alarmAt) return
    this.#alarmAt = time
    void this.#storage.setAlarm(time)
  }

  async #copy(): Promise<void> {
    await this.#copier.copy()
    this.#wakeBy(this.#copier.due())
  }

  async #deliver(): Promise<void> {
    try {
      await deliver(this.#storage.sql, (events) =>
        withDeadline(APPEND_DEADLINE_MS, this.#logOf(events[0]?.tenant ?? null).append(events)),
      )
      this.#retryMs = RETRY_MS.least
    } catch (error) {
      this.#retryMs = Math.min(2 * this.#retryMs, RETRY_MS.most)
      logFault('audit_delayed', { cause: describeError(error) })
    }
  }
}

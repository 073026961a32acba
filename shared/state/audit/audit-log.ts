import type { RawEnv } from '../../core/bindings.ts'
import { logFault } from '../../core/log.ts'
import { letOthersIn } from '../../core/time.ts'
import { readStateSettings, type StateSettings } from '../../settings/state.ts'
import { migrate } from '../storage/migrate.ts'
import type { Sql, Storage } from '../storage/ports.ts'
import { isFirst } from '../storage/requests.ts'
import { listAlerts, raiseAlerts } from './alerts.ts'
import { catchUp } from './catch-up.ts'
import { chainEnd, chainStart, extend, positionAt } from './chain.ts'
import type { Alert, Anchor, AuditQuery, NewEvent, SummaryQuery, Verification } from './event.ts'
import { FORMATS } from './formats.ts'
import { Outline } from './outline.ts'
import { readPage } from './pages.ts'
import { dropPostings, post } from './postings.ts'
import { RejectionRate } from './rate.ts'
import { dropThrough, holdTo } from './retention.ts'
import { baselineOf, DAY, dropTallies, HOUR, summarise, tally, UNTALLIED } from './tallies.ts'
import { verifyChain } from './verify.ts'
import { deliverAlerts, nextDelivery } from './webhook.ts'

/** Anyone can cause an unverified rejection, so that log keeps only its newest events. */
const UNVERIFIED_EVENTS = 10_000

interface Append {
  events: NewEvent[]
  requestId: string | undefined
}

/** One tenant's events, in order and hash-chained, with their counts and alerts. */
export class AuditLog {
  readonly #storage: Storage
  readonly #sql: Sql
  readonly #settings: StateSettings
  /** Whether anything may be dropped. Under settings that cannot be read, nothing is. */
  readonly #trims: boolean
  readonly #outline: Outline
  readonly #rate = new RejectionRate()
  #group: { appends: Append[]; committed: Promise<void> } | undefined
  #baseline: { hour: number; value: number | undefined } | undefined
  #armed = false

  constructor(storage: Storage, env: RawEnv) {
    this.#storage = storage
    this.#sql = storage.sql
    this.#outline = new Outline(storage.sql)
    const { settings, problem } = readStateSettings(env)
    if (problem) logFault('bad_settings', { problem })
    this.#settings = settings
    this.#trims = !problem
    migrate(storage, FORMATS)
    storage.transactionSync(() => catchUp(storage.sql))
    if (storage.transactionSync(() => post(storage.sql))) void storage.setAlarm(Date.now())
  }

  /** Appends that arrive together share a transaction. None is answered until that is durable. One that has an id is taken once. */
  async append(events: NewEvent[], requestId?: string): Promise<void> {
    if (events.length === 0) return
    this.#group ??= { appends: [], committed: letOthersIn().then(() => this.#commit()) }
    this.#group.appends.push({ events, requestId })
    return this.#group.committed
  }

  /** A page of `{events, cursor}`, already JSON. */
  async page(query: AuditQuery): Promise<string> {
    return readPage(this.#sql, query, this.#outline)
  }

  verify(anchor?: Anchor): Promise<Verification> {
    return verifyChain(this.#sql, anchor)
  }

  /** A `Summary`, already JSON. */
  async summary(query: SummaryQuery): Promise<string> {
    this.#tally()
    return summarise(this.#sql, query, Date.now())
  }

  async alerts(): Promise<Alert[]> {
    return listAlerts(this.#sql, Date.now())
  }

  async alarm(): Promise<void> {
    await deliverAlerts(this.#sql, this.#settings)
    const sql = this.#sql
    const now = Date.now()
    const retentionMs = this.#settings.AUDIT_RETENTION_DAYS * DAY
    const expired = this.#trims ? positionAt(sql, now - retentionMs) - 1 : 0
    const unposted = this.#storage.transactionSync(() => {
      tally(sql)
      dropThrough(sql, expired)
      dropTallies(sql, now, retentionMs)
      sql.exec('DELETE FROM incidents WHERE last < ? AND due IS NULL', now - retentionMs)
      dropPostings(sql)
      return post(sql)
    })
    const [base, head] = [chainStart(sql).position, chainEnd(sql, 'head').position]
    const sweep = base < expired || unposted ? now + 1000 : base < head ? now + DAY : null
    const times = [sweep, nextDelivery(sql)].filter((time) => time !== null)
    this.#armed = times.length > 0
    if (this.#armed) await this.#storage.setAlarm(Math.min(...times))
  }

  #tally(): void {
    this.#storage.transactionSync(() => tally(this.#sql))
  }

  async #commit(): Promise<void> {
    const appends = this.#group?.appends ?? []
    this.#group = undefined
    const storage = this.#storage
    const sql = this.#sql
    const now = Date.now()
    const hour = Math.floor(now / HOUR)
    if (this.#baseline?.hour !== hour) {
      this.#tally()
      this.#baseline = { hour, value: baselineOf(sql, now) }
    }

    const { events, backlog, alerted } = storage.transactionSync(() => {
      const sent = appends.flatMap(({ events, requestId }) =>
        !requestId || isFirst(sql, requestId) ? events : [],
      )
      const events = extend(sql, sent, now, this.#settings.AUDIT_MAX_EVENTS)
      if (sent[0]?.tenant === null) holdTo(sql, UNVERIFIED_EVENTS)
      else if (this.#trims) holdTo(sql, this.#settings.AUDIT_MAX_EVENTS)
      tally(sql, UNTALLIED)
      const backlog = post(sql)
      const rates = events.some(({ outcome }) => outcome === 'refused')
        ? { current: this.#rate.after(sql, events, now), baseline: this.#baseline?.value }
        : undefined
      return { events, backlog, alerted: raiseAlerts(sql, events, this.#settings, rates, now) }
    })
    this.#outline.add(events, { backlog })
    if (alerted) await storage.setAlarm(now)
    else if (!this.#armed && (await storage.getAlarm()) === null) await storage.setAlarm(now + DAY)
    this.#armed = true
  }
}

/** A log as its callers see it, and the part of that which a relay has too. */
export type AuditStore = Omit<AuditLog, 'alarm'>
export interface Intake {
  append(events: NewEvent[]): Promise<void>
}

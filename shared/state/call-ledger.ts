import { digest } from '../core/json.ts'
import { describeError, logFault } from '../core/log.ts'
import { lineageOf, type Session } from '../core/session.ts'
import { withDeadline } from '../core/time.ts'
import type { NewEvent } from './audit/event.ts'
import {
  type Closing,
  type Fact,
  HISTORY_LENGTH,
  type Note,
  type Opened,
  type Opening,
  type PastCall,
  type Questions,
  RETENTION_MS,
  type Spend,
  type Tab,
} from './ledger/protocol.ts'
import type { Stores } from './stores.ts'

export const LEDGER_DEADLINE_MS = 4000

export type Scope = 'session' | 'user' | 'tenant'

/**
 * The ledger as a guard sees it. Ask before the guard's first `await`: the questions of all of a
 * call's guards then travel in one round trip.
 */
export interface GuardLedger {
  /** The session's latest calls that used the ledger, oldest first, and then writes under way. At most 100. */
  history(limit: number): Promise<PastCall[]>
  /** What `note` left under this key in this session. */
  fact(key: readonly unknown[]): Promise<Fact | undefined>
  /** The newest 8 such notes that the agent can have seen, which leaves out those of this turn. */
  learnt(key: readonly unknown[], limit?: number): Promise<Fact[]>
  /** Takes from a budget. Gives 0 if the amount fits, or else the milliseconds until it will. */
  spend(scope: Scope, spend: Spend): Promise<number>
  /** For `done`. It is stored with the call's record, for at most a day. */
  note(key: readonly unknown[], value?: string, lifetimeMs?: number): void
  /** The same for a large value: of the notes under this key, only the newest `most` stay. */
  keep(key: readonly unknown[], value: string, options: { most: number; lifetimeMs?: number }): void
}

type Claim = Pick<Opening, 'claim' | 'key' | 'begin' | 'topic' | 'approval' | 'nonce'> & {
  /** Set on a read that nothing could have sent to a person. */
  unreviewed?: boolean
}

type Sent = Claim & Questions

/**
 * Whether an object of release 0.1 answers this as well as a newer one. It keeps no record of a
 * begun write, knows no turns, misses some denials, and holds a call to one limit for each budget.
 */
function olderWillDo({ begin, topic, unreviewed, learnt, spends }: Sent): boolean {
  const budgets = new Set(spends.map(({ budget }) => budget))
  return (
    !begin && (!topic || !!unreviewed) && !learnt?.keys.length && budgets.size === spends.length
  )
}

export type CallClosing = Omit<Closing, 'session' | 'callId' | 'notes' | 'tab'>

type Whose = 'own' | 'tenant'

interface Round {
  own: Required<Questions>
  tenant: Spend[]
  /** How many sums have been asked of each budget. */
  sums: Map<string, number>
  ownAnswers: PromiseWithResolvers<Opened>
  tenantAnswers: PromiseWithResolvers<Opened>
}

/** One call's dealings with the ledger. */
export class CallLedger implements GuardLedger {
  /** Calls that a model wrote together share a turn. Any other call is a turn of its own. */
  readonly turn: string
  opened = false
  /** When the call began, if the ledger may hold an event to log in the place of its worker's. */
  began: number | undefined
  /** Whether it has taken from a tenant's budget, which is in another object. */
  tenantSpends: boolean
  readonly #stores: Stores
  readonly #session: Session
  readonly #ids: { session: string; callId: string }
  readonly #notes: Note[] = []
  readonly #copies: Promise<void>[] = []
  readonly #tabs: Partial<Record<Whose, Tab>>
  #round: Round | undefined
  #shadow = false

  /** `claimed` is for a call that another request has claimed, as a task's is. */
  constructor(
    stores: Stores,
    session: Session,
    callId: string,
    turn = callId,
    claimed?: { tenantSpends: boolean },
  ) {
    this.turn = turn
    this.#stores = stores
    this.#session = session
    this.#ids = { session: session.id, callId }
    this.tenantSpends = claimed?.tenantSpends ?? false
    this.#tabs = claimed ? {} : { own: { spent: [] }, tenant: { spent: [] } }
  }

  /** Whether a question can still join the round trip. */
  get listening(): boolean {
    return this.#round !== undefined
  }

  /** Whether there is anything to close. */
  get used(): boolean {
    return this.opened || this.#notes.length > 0
  }

  history(limit: number): Promise<PastCall[]> {
    const { own, ownAnswers } = this.#current()
    own.history = Math.min(HISTORY_LENGTH, Math.max(own.history, limit))
    return ownAnswers.promise.then(({ history }) =>
      history.slice(Math.max(0, history.length - limit)),
    )
  }

  fact(key: readonly unknown[]): Promise<Fact | undefined> {
    const { own, ownAnswers } = this.#current()
    const index = own.facts.push(digest(this.#session.id, key)) - 1
    // Over JSON, a gap in the list is null.
    return ownAnswers.promise.then(({ facts }) => facts[index] ?? undefined)
  }

  learnt(key: readonly unknown[], limit?: number): Promise<Fact[]> {
    const { own, ownAnswers } = this.#current()
    const index = own.learnt.keys.push(digest(this.#session.id, key)) - 1
    own.learnt.limits?.push(limit)
    return ownAnswers.promise.then(({ learnt }) => learnt[index] ?? [])
  }

  spend(scope: Scope, spend: Spend): Promise<number> {
    const round = this.#current()
    const name = [
      spend.budget,
      spend.windowMs,
      scope === 'session' && this.#session.id,
      ...(this.#shadow ? ['shadow'] : []),
    ]
    // Two sums of one name on one tool may be in different units, so the second is kept apart.
    const same = JSON.stringify([scope, name])
    const earlier = spend.refundable ? (round.sums.get(same) ?? 0) : 0
    if (spend.refundable) round.sums.set(same, earlier + 1)
    const budget = JSON.stringify(earlier > 0 ? [...name, earlier] : name)
    const [spends, answers] =
      scope === 'tenant'
        ? [round.tenant, round.tenantAnswers]
        : [round.own.spends, round.ownAnswers]
    const index = spends.push({ ...spend, budget }) - 1
    return answers.promise.then(({ waits }) => waits[index] ?? spend.windowMs)
  }

  /** With `knownSince`, it is something that the agent has known from then, and not news of this turn. */
  note(
    key: readonly unknown[],
    value = '',
    lifetimeMs = RETENTION_MS,
    { knownSince, copied }: { knownSince?: number; copied?: boolean } = {},
  ): void {
    const when = knownSince === undefined ? { turn: this.turn } : { at: knownSince }
    this.#notes.push({ key: digest(this.#session.id, key), value, lifetimeMs, copied, ...when })
  }

  keep(
    key: readonly unknown[],
    value: string,
    { most, lifetimeMs = RETENTION_MS }: { most: number; lifetimeMs?: number },
  ): void {
    const { turn } = this
    this.#notes.push({ key: digest(this.#session.id, key), value, lifetimeMs, turn, most })
  }

  /** For the copy of a note that is on its way to KV. Closing waits for it, and the call stands if it fails. */
  alongside(copying: Promise<void>): void {
    const { callId } = this.#ids
    this.#copies.push(
      withDeadline(LEDGER_DEADLINE_MS, copying).catch((error: unknown) =>
        logFault('receipt_not_copied', { callId, cause: describeError(error) }),
      ),
    )
  }

  /** Lets a guard put its questions. What one in shadow mode spends is counted apart. */
  askedBy<T>({ shadow = false }: { shadow?: boolean }, ask: () => T): T {
    this.#shadow = shadow
    return ask()
  }

  /** Gathers the questions that `ask` puts, and sends them together with the claim. */
  open(claim: Claim, history: number, ask: () => void): Promise<Opened> {
    const round: Round = {
      own: { history, facts: [], learnt: { turn: this.turn, keys: [], limits: [] }, spends: [] },
      tenant: [],
      sums: new Map(),
      ownAnswers: Promise.withResolvers(),
      tenantAnswers: Promise.withResolvers(),
    }
    this.#round = round
    ask()
    this.#round = undefined
    this.opened = true
    this.began ??= claim.begin?.event.began

    round.ownAnswers.resolve(
      this.#send('own', { ...round.own, ...claim, lineage: lineageOf(this.#session) }),
    )
    if (round.tenant.length > 0) {
      this.tenantSpends ||= claim.claim
      round.tenantAnswers.resolve(
        this.#send('tenant', { history: 0, facts: [], spends: round.tenant, claim: claim.claim }),
      )
    }
    return round.ownAnswers.promise
  }

  async close(closing: CallClosing): Promise<void> {
    try {
      const own = this.#stores
        .claims(this.#session)
        .close({ ...this.#ids, ...closing, notes: this.#notes, tab: this.#tabs.own })
      await Promise.all([withDeadline(LEDGER_DEADLINE_MS, own), this.closeTenant(closing.effect)])
    } finally {
      await Promise.all(this.#copies)
    }
  }

  /** Follows a closing with an `unconfirmed` event. If the log did not take that, it is given again. */
  confirm(event: NewEvent | undefined): Promise<void> {
    const closing = { ...this.#ids, effect: 'done' as const, notes: [], event }
    return withDeadline(LEDGER_DEADLINE_MS, this.#stores.claims(this.#session).close(closing))
  }

  /** Closes a call that ran as a task, unless another runner has taken its place. */
  async endTask(runner: string, reply: string, closing: CallClosing): Promise<void> {
    await Promise.all(this.#copies)
    const whole = { ...this.#ids, ...closing, notes: this.#notes }
    const ended = await this.#stores
      .tasks(this.#session)
      .endTask(this.#ids.callId, runner, reply, whole)
    if (ended) await this.closeTenant(closing.effect)
    else if (ended === undefined) await this.#closeOnOlder(reply, closing)
  }

  /** Gives back what was taken from the tenant's budgets. */
  async closeTenant(effect: Closing['effect']): Promise<void> {
    if (!this.tenantSpends || effect === 'done' || effect === 'unknown') return
    const ledger = this.#stores.claims({ tenant: this.#session.tenant })
    const closing = { ...this.#ids, effect, notes: [], tab: this.#tabs.tenant }
    await withDeadline(LEDGER_DEADLINE_MS, ledger.close(closing))
  }

  async #send(whose: Whose, opening: Sent & Pick<Opening, 'lineage'>): Promise<Opened> {
    const { tenant, user } = this.#session
    const ledger = this.#stores.claims({ tenant, user: whose === 'own' ? user : undefined })
    const { unreviewed: _ours, ...asked } = opening
    const tab = this.#tabs[whose]
    const unanswered = asked.spends.map(({ budget }) => budget)
    this.#tabs[whose] = tab && { ...tab, unanswered }
    const opened = await withDeadline(
      LEDGER_DEADLINE_MS,
      ledger.open({ ...this.#ids, ...asked, tab }),
    )
    this.#tabs[whose] = opened.tab
    if (opened.asked) return opened
    // For some minutes after a deploy an object may run its old code, and after a rollback it does.
    if (!olderWillDo(opening)) throw new Error('The state Worker is older than this one')
    return { ...opened, asked: [], learnt: [] }
  }

  /** An object of release 0.1 ends a task, and leaves its call open and its event unlogged. */
  async #closeOnOlder(reply: string, { event, ...closing }: CallClosing): Promise<void> {
    const { callId, session } = this.#ids
    const view = await this.#stores.tasks(this.#session).task(callId, session, false)
    if (JSON.stringify(view?.task.reply) !== reply) return
    // Nor does it say whether an earlier runner had acted, so nothing is given back on that ground.
    const effect = closing.effect === 'stopped' ? 'unknown' : closing.effect
    const logging = event && this.#stores.intake(event.tenant).append([{ ...event, once: true }])
    await Promise.all([logging, this.close({ ...closing, effect })])
  }

  #current(): Round {
    if (this.#round) return this.#round
    throw new Error("A guard must declare uses: ['ledger'], and ask before its first await")
  }
}

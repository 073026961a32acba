import { lineageOf } from '../session/revocation.ts'
import type { Session } from '../session/session.ts'
import { digest } from '../support/json.ts'
import { withDeadline } from '../support/time.ts'
import type { Services } from '../tool/services.ts'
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
} from './protocol.ts'

export const LEDGER_DEADLINE_MS = 4000

export type Scope = 'session' | 'user' | 'tenant'

/**
 * The ledger as a guard sees it. Ask before the guard's first `await`: the questions of all of a
 * call's guards then travel in one round trip.
 */
export interface GuardLedger {
  /** The session's latest calls to tools that use the ledger, oldest first. At most 100. */
  history(limit: number): Promise<PastCall[]>
  /** What `note` left under this key in this session. */
  fact(key: readonly unknown[]): Promise<Fact | undefined>
  /** Takes from a budget. Gives 0 if the amount fits, or else the milliseconds until it will. */
  spend(scope: Scope, spend: Spend): Promise<number>
  /** For `done`. It is stored with the call's record, for at most a day. */
  note(key: readonly unknown[], value?: string, lifetimeMs?: number): void
}

type Claim = Pick<Opening, 'claim' | 'key' | 'fingerprint' | 'approval' | 'nonce'>

interface Round {
  own: Questions
  tenant: Spend[]
  ownAnswers: PromiseWithResolvers<Opened>
  tenantAnswers: PromiseWithResolvers<Opened>
}

/** One call's dealings with the ledger. */
export class CallLedger implements GuardLedger {
  readonly #services: Services
  readonly #session: Session
  readonly #ids: { session: string; callId: string }
  readonly #notes: Note[] = []
  #round: Round | undefined
  #tenantSpends = false

  constructor(services: Services, session: Session, callId: string) {
    this.#services = services
    this.#session = session
    this.#ids = { session: session.id, callId }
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
    return ownAnswers.promise.then(({ facts }) => facts[index])
  }

  spend(scope: Scope, spend: Spend): Promise<number> {
    const round = this.#current()
    const budget = JSON.stringify([
      spend.budget,
      spend.windowMs,
      scope === 'session' && this.#session.id,
    ])
    const [spends, answers] =
      scope === 'tenant'
        ? [round.tenant, round.tenantAnswers]
        : [round.own.spends, round.ownAnswers]
    const index = spends.push({ ...spend, budget }) - 1
    return answers.promise.then(({ waits }) => waits[index] ?? spend.windowMs)
  }

  note(key: readonly unknown[], value = '', lifetimeMs = RETENTION_MS): void {
    this.#notes.push({ key: digest(this.#session.id, key), value, lifetimeMs })
  }

  /** Gathers the questions that `ask` puts, and sends them together with the claim. */
  open(claim: Claim, ask: () => void): Promise<Opened> {
    const round: Round = {
      own: { history: 0, facts: [], spends: [] },
      tenant: [],
      ownAnswers: Promise.withResolvers(),
      tenantAnswers: Promise.withResolvers(),
    }
    this.#round = round
    ask()
    this.#round = undefined

    const send = async (
      user: string | undefined,
      opening: Omit<Opening, 'session' | 'callId'>,
    ): Promise<Opened> =>
      withDeadline(
        LEDGER_DEADLINE_MS,
        this.#services.ledger(this.#session.tenant, user).open({ ...this.#ids, ...opening }),
      )
    round.ownAnswers.resolve(
      send(this.#session.user, { ...round.own, ...claim, lineage: lineageOf(this.#session) }),
    )
    if (round.tenant.length > 0) {
      this.#tenantSpends ||= claim.claim
      round.tenantAnswers.resolve(
        send(undefined, { history: 0, facts: [], spends: round.tenant, claim: claim.claim }),
      )
    }
    return round.ownAnswers.promise
  }

  async close(closing: Pick<Closing, 'effect' | 'call' | 'key' | 'approval'>): Promise<void> {
    const { tenant, user } = this.#session
    const own = this.#services
      .ledger(tenant, user)
      .close({ ...this.#ids, ...closing, notes: this.#notes })
    await Promise.all([withDeadline(LEDGER_DEADLINE_MS, own), this.closeTenant(closing.effect)])
  }

  /** Gives back what was taken from the tenant's budgets, which are in another object. */
  async closeTenant(effect: Closing['effect']): Promise<void> {
    if (!this.#tenantSpends || effect === 'done' || effect === 'unknown') return
    const ledger = this.#services.ledger(this.#session.tenant)
    await withDeadline(LEDGER_DEADLINE_MS, ledger.close({ ...this.#ids, effect, notes: [] }))
  }

  #current(): Round {
    if (this.#round) return this.#round
    throw new Error("A guard must declare uses: ['ledger'], and ask before its first await")
  }
}

import * as v from 'valibot'
import type { Version } from '../core/call.ts'
import { digest } from '../core/json.ts'
import { describeError } from '../core/log.ts'
import type { Session } from '../core/session.ts'
import type { CallLedger } from './call-ledger.ts'
import type { Kv } from './storage/ports.ts'

/** One record of one kind. */
export interface Subject {
  resource: string
  key: string
}

/** What one session has read. */
export interface Receipts {
  /**
   * When this session read the given version in an earlier turn, unless it never did or that has
   * expired. With `withinMs`, any read that is so recent will do, and not only the latest.
   */
  readAt(
    subject: Subject,
    version: Promise<Version | undefined>,
    withinMs?: number,
  ): Promise<number | undefined>
  /** With `readAt`, it passes an earlier read on to a version that this call has made. */
  leave(subject: Subject, version: Version, lifetimeMs: number, readAt?: number): Promise<void>
}

const MIN_KV_TTL_SECONDS = 60
const Receipt = v.object({
  format: v.literal(1),
  readAt: v.number(),
  until: v.number(),
  turn: v.optional(v.string()),
})

/** KV takes one write a second for a key, so this very receipt has just been left. */
function ignoreRepeat(error: unknown): void {
  if (!/\b429\b/.test(describeError(error))) throw error
}

/**
 * A receipt is left in KV and in the ledger, and either will do. A KV that lags can hide one, which
 * the ledger then has. It can never show one for a version that was not read, as that is in its key.
 */
export class CallReceipts implements Receipts {
  readonly #ledger: Readonly<CallLedger>
  readonly #kv: (() => Kv) | undefined
  readonly #session: Session

  constructor(ledger: Readonly<CallLedger>, kv: (() => Kv) | undefined, session: Session) {
    this.#ledger = ledger
    this.#kv = kv
    this.#session = session
  }

  async readAt(
    subject: Subject,
    pending: Promise<Version | undefined>,
    withinMs = 0,
  ): Promise<number | undefined> {
    // A guard that asks after its first `await` is too late for the ledger's round trip.
    const noted =
      this.#kv && !this.#ledger.listening ? [] : this.#ledger.learnt(['receipt', subject])
    const [version, notes] = await Promise.all([pending, noted])
    if (version === undefined) return undefined
    const times = notes.filter(({ value }) => value === String(version)).map(({ at }) => at)
    // KV can be asked only once the version is known, which would make one more wait.
    if (!times.some((at) => Date.now() - at < withinMs))
      times.push(...(await this.#fromKv(subject, version)))
    return times.sort((a, b) => b - a)[0]
  }

  async leave(
    subject: Subject,
    version: Version,
    lifetimeMs: number,
    readAt?: number,
  ): Promise<void> {
    this.#ledger.note(['receipt', subject], String(version), lifetimeMs, {
      knownSince: readAt,
      copied: !!this.#kv,
    })
    const from = readAt ?? Date.now()
    const turn = readAt === undefined ? this.#ledger.turn : undefined
    const receipt = JSON.stringify({ format: 1, readAt: from, until: from + lifetimeMs, turn })
    const expirationTtl = Math.max(MIN_KV_TTL_SECONDS, Math.ceil(lifetimeMs / 1000))
    const copying = this.#kv?.().put(this.#keyOf(subject, version), receipt, { expirationTtl })
    if (copying) this.#ledger.alongside(copying.catch(ignoreRepeat))
  }

  async #fromKv(subject: Subject, version: Version): Promise<number[]> {
    // KV caches misses too, and 30 s is the shortest that it allows.
    const receipt = await this.#kv?.().get(this.#keyOf(subject, version), {
      type: 'json',
      cacheTtl: 30,
    })
    const usable =
      v.is(Receipt, receipt) && Date.now() < receipt.until && receipt.turn !== this.#ledger.turn
    return usable ? [receipt.readAt] : []
  }

  #keyOf({ resource, key }: Subject, version: Version): string {
    const { tenant, user, id } = this.#session
    return digest(tenant, user, id, resource, key, String(version))
  }
}

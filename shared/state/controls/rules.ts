import { hashText } from '../../core/json.ts'
import { type Awaitable, withDeadline } from '../../core/time.ts'

// The controls as a Worker reads them: what holds, without who set it or why.

/** How long a Worker may act on what an object told it, counted from before it asked. */
export const RULES_LEASE_MS = 1000
/** The same, for the copy in KV. */
export const RULES_COPY_MS = 10_000

const READ_DEADLINE_MS = 3000
const TRIES = 3
/** The characters that a cache takes in before it starts afresh, and what an entry counts besides its text. */
const CACHE_SIZE = { most: 8_000_000, entry: 200 }

export const PAUSABLE = ['tool', 'user', 'tenant'] as const

export type Pausable = (typeof PAUSABLE)[number]

/** Whose controls these are: a tenant's, or with `null` the whole deployment's. */
export type Realm = string | null

export interface Rules {
  format: 1
  tenant: Realm
  paused: Partial<Record<`${Pausable}:${string}`, true>>
  /** In place of the tenant's entry in `TENANT_TOOLS`. */
  tools?: string[]
}

/** All that binds one tenant. Most have no rules of their own. */
export interface InForce {
  own: Rules | undefined
  everywhere: Rules | undefined
}

/** The name of a user's or a tenant's ledger starts with "[", so this is neither. */
export function controlsName(tenant: Realm): string {
  return `controls:${JSON.stringify(tenant)}`
}

/** The shortest time for which KV will cache a key. */
export const COPY_READ = { cacheTtl: 30 }

export const TENANT_COPIES = 'controls:tenant:'

/** A key holds 512 bytes, which a tenant's name may pass. Its start keeps the list in order. */
export function copyKey(tenant: Realm): string {
  if (tenant === null) return 'controls:deployment'
  return `${TENANT_COPIES}${encodeURIComponent(tenant).slice(0, 200)} ${hashText(tenant)}`
}

/** What a later release stored may forbid more than this one can see, so it is not guessed at. */
export function parseStored<T extends { format: 1 }>(text: string): T {
  const stored: T = JSON.parse(text)
  if (stored.format !== 1) throw new Error(`Controls of format ${stored.format} cannot be read`)
  return stored
}

interface Held {
  rules: Rules | undefined
  renewAt: number
  until: number
}

/** Holds finished values only: on Workers, a request that waits for another's promise may hang. */
export class RuleCache {
  readonly #held = new Map<Realm, Held>()
  readonly #lastsMs: number
  readonly #read: (tenant: Realm) => Promise<string | null>
  #size = 0

  constructor(lastsMs: number, read: (tenant: Realm) => Promise<string | null>) {
    this.#lastsMs = lastsMs
    this.#read = read
  }

  /**
   * What it gives has not expired at that moment. It rejects if there is nothing so fresh to be had.
   * With `until`, it leaves an early renewal to another call.
   */
  inForce(tenant: string, by: 'renewAt' | 'until' = 'renewAt'): Awaitable<InForce> {
    const own = this.#held.get(tenant)
    const all = this.#held.get(null)
    return own && all && Date.now() < Math.min(own[by], all[by])
      ? { own: own.rules, everywhere: all.rules }
      : this.#renew(tenant)
  }

  forget(tenant: Realm): void {
    this.#held.delete(tenant)
  }

  async #renew(tenant: string): Promise<InForce> {
    for (let tries = 0; tries < TRIES; tries++) {
      const both = Promise.all([this.#fresh(tenant), this.#fresh(null)])
      const [own, all] = await withDeadline(READ_DEADLINE_MS, both)
      if (Date.now() < Math.min(own.until, all.until))
        return { own: own.rules, everywhere: all.rules }
    }
    throw new Error('The controls expired on their way here')
  }

  async #fresh(tenant: Realm): Promise<Held> {
    const asked = Date.now()
    const old = this.#held.get(tenant)
    if (old && asked < old.renewAt) return old
    // One call renews it early while the others use it up, so a busy Worker does not ask many times at once.
    if (old) old.renewAt = old.until
    const text = await this.#read(tenant)
    const held = {
      rules: text === null ? undefined : parseStored<Rules>(text),
      renewAt: asked + 0.75 * this.#lastsMs,
      until: asked + this.#lastsMs,
    }
    const size = CACHE_SIZE.entry + (text?.length ?? 0)
    this.#size += size
    if (this.#size > CACHE_SIZE.most) {
      this.#held.clear()
      this.#size = size
    }
    this.#held.set(tenant, held)
    return held
  }
}

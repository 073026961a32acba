import type { RawEnv } from '../core/bindings.ts'
import { describeError } from '../core/log.ts'
import { type Refusal, refuse, refused } from '../core/refusal.ts'
import { withoutSecrets } from '../core/secrets.ts'
import type { Session } from '../core/session.ts'
import { type Awaitable, withDeadline } from '../core/time.ts'
import type { Stores } from '../state/stores.ts'
import type { Authenticator } from './authenticators.ts'
import { checkedSession } from './claims.ts'
import { notSetUp } from './keys.ts'
import { confirmInKv, LiveSessions, type Meanwhile } from './revocation.ts'
import { credentialIn, MAX_CREDENTIAL_LENGTH, noCredential, TokenVerifier } from './tokens.ts'
import type { Issuer } from './trust.ts'

const LOOKUP_DEADLINE_MS = 5000

/** Finds out who is calling, from a request's headers. */
export class Doorkeeper {
  readonly issuers: readonly Issuer[]
  readonly #env: RawEnv
  readonly #stores: Stores
  readonly #live: LiveSessions
  readonly #problem: string | undefined
  readonly #verifiers: readonly TokenVerifier[]

  /** `trust` is the issuers, or why there are none. */
  constructor(trust: readonly Issuer[] | string, env: RawEnv, stores: Stores) {
    this.#env = env
    this.#stores = stores
    this.#live = new LiveSessions(stores)
    this.#problem = typeof trust === 'string' ? trust : undefined
    this.issuers = typeof trust === 'string' ? [] : trust
    const byHeader = Map.groupBy(this.issuers, ({ header }) => header)
    // An agent's token wins over a header that a proxy adds to every request, which may allow more.
    this.#verifiers = Array.from(
      byHeader,
      ([header, issuers]) => new TokenVerifier(header, issuers, this.#live),
    ).sort((a, b) => Number(b.header === 'authorization') - Number(a.header === 'authorization'))
  }

  /** The headers that can hold a credential. */
  headers(others: readonly Authenticator[]): string[] {
    return ['authorization', ...[...this.#verifiers, ...others].map(({ header }) => header)]
  }

  isAnonymous(headers: Headers, others: readonly Authenticator[]): boolean {
    return !this.#problem && !this.headers(others).some((name) => headers.has(name))
  }

  /** Whether the request holds anything that we would try to verify. */
  hasCredential(headers: Headers, others: readonly Authenticator[]): boolean {
    return this.headers(others).some((name) => credentialIn(name, headers.get(name) ?? ''))
  }

  authenticate(
    headers: Headers,
    others: readonly Authenticator[],
    meanwhile?: Meanwhile,
  ): Awaitable<Session | Refusal> {
    if (this.#problem) return notSetUp(this.#problem)
    return others.length === 0
      ? this.#byToken(headers, meanwhile)
      : this.#byOthers(headers, others, meanwhile)
  }

  forget(session: Session): void {
    this.#live.forget()
    for (const verifier of this.#verifiers) verifier.forget(session)
  }

  #byToken(headers: Headers, meanwhile?: Meanwhile): Awaitable<Session | Refusal> {
    for (const verifier of this.#verifiers) {
      const value = headers.get(verifier.header)
      if (value !== null) return verifier.verify(value, meanwhile)
    }
    return noCredential()
  }

  async #byOthers(
    headers: Headers,
    others: readonly Authenticator[],
    meanwhile?: Meanwhile,
  ): Promise<Session | Refusal> {
    for (const other of others) {
      const value = headers.get(other.header) ?? ''
      if (value.length > MAX_CREDENTIAL_LENGTH) return noCredential(value)
      const credential = credentialIn(other.header, value)
      if (!credential) continue
      try {
        const found = await withDeadline(
          LOOKUP_DEADLINE_MS,
          Promise.resolve(other.authenticate(credential, this.#env)),
        )
        if (!found) continue
        const session = refused(found) ? found : checkedSession(structuredClone(found))
        if (refused(session)) return session
        const expired = (session.expiresAt ?? Number.POSITIVE_INFINITY) * 1000 <= Date.now()
        return expired
          ? refuse('unauthenticated', 'The credential has expired.')
          : confirmInKv(session, this.#stores, meanwhile)
      } catch (error) {
        const detail = withoutSecrets(describeError(error), [credential])
        return refuse('unavailable', 'The credential cannot be checked. Retry shortly.', { detail })
      }
    }
    return this.#byToken(headers, meanwhile)
  }
}

import { decodeJwt, errors, jwtVerify } from 'jose'
import { describeError } from '../core/log.ts'
import { Recent } from '../core/recent.ts'
import { type Refusal, refuse, refused } from '../core/refusal.ts'
import type { Grant, Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'
import { checkedSession, toSession } from './claims.ts'
import { issuerOf } from './directories.ts'
import { KeysUnavailable, KeyUnusable, notSetUp, requireKey, unusableKey } from './keys.ts'
import type { LiveSessions, Meanwhile } from './revocation.ts'
import { AGENT_ISSUER, type Issuer } from './trust.ts'

/** This holds the 200 groups that Entra puts in a token at most. */
export const MAX_CREDENTIAL_LENGTH = 16_384
const CACHE_SIZE = 1000

/** The credential in a header's value. In `Authorization` it follows "Bearer". */
export function credentialIn(header: string, value: string): string | undefined {
  if (value.length > MAX_CREDENTIAL_LENGTH) return undefined
  return header === 'authorization' ? /^Bearer +(\S+)$/i.exec(value)?.[1] : value
}

/** For a header that gave no credential. */
export function noCredential(value = ''): Refusal {
  if (value.length > MAX_CREDENTIAL_LENGTH)
    return refuse(
      'unauthenticated',
      `The token is too long. Its header may have ${MAX_CREDENTIAL_LENGTH} characters.`,
    )
  return refuse('unauthenticated', 'Send a token as "Authorization: Bearer …".')
}

function explain(error: unknown): Refusal {
  const detail = describeError(error)
  if (error instanceof KeysUnavailable) {
    return refuse('unavailable', "The issuer's keys cannot be fetched. Retry shortly.", { detail })
  }
  const fault = error instanceof errors.JWTExpired ? 'has expired' : 'is not valid here'
  return refuse('unauthenticated', `The token ${fault}. Get a new one.`, { detail })
}

/** Verifies one token. What is wrong with it before its claims make a session is thrown. */
export async function readToken(
  token: string,
  issuers: readonly Issuer[],
): Promise<Session | Refusal> {
  // The unverified claims only pick the keys to try. The signature then covers them.
  const trusted = issuerOf(decodeJwt(token), issuers)
  if (!trusted) throw new Error('The issuer is not a trusted one')
  const { key, issuer, audience, algorithms, leewaySeconds: clockTolerance } = trusted
  const checks = { audience, algorithms, clockTolerance, requiredClaims: ['exp'] }
  try {
    const { payload } = await jwtVerify<{ grant: Grant }>(token, key, checks)
    // The leeway is for a token's start. It must not lengthen its life.
    if ((payload.exp ?? 0) <= Math.floor(Date.now() / 1000))
      throw new errors.JWTExpired('"exp" claim timestamp check failed', payload)
    const session = toSession(payload, trusted)
    return refused(session) || issuer !== AGENT_ISSUER
      ? session
      : checkedSession({ ...session, grant: payload.grant })
  } catch (error) {
    // A token that finds no key is to blame only if some other token would have found one.
    const keyless =
      error instanceof errors.JOSEAlgNotAllowed || error instanceof errors.JWKSNoMatchingKey
    const ours = keyless ? await requireKey(key, algorithms).catch((fault) => fault) : error
    if (ours instanceof KeyUnusable) return notSetUp(unusableKey(trusted.keySetting))
    throw error
  }
}

const tokens = new WeakMap<Session, string>()

/** The token that a session was made from. It is for a token exchange, and no entry point exports it. */
export function tokenOf(session: Session): string | undefined {
  return tokens.get(session)
}

/** Verifies the JWTs that come in one header. That is half the cost of a call, so it is cached. */
export class TokenVerifier {
  readonly header: string
  readonly #issuers: readonly Issuer[]
  readonly #live: LiveSessions
  readonly #verified = new Recent<{ session: Session; until: number }>(CACHE_SIZE)

  constructor(header: string, issuers: readonly Issuer[], live: LiveSessions) {
    this.header = header
    this.#issuers = issuers
    this.#live = live
  }

  verify(value: string, meanwhile?: Meanwhile): Awaitable<Session | Refusal> {
    return this.#verified.fresh(value)?.session ?? this.#verifyAnew(value, meanwhile)
  }

  forget({ tenant, user }: Session): void {
    for (const [value, { session }] of this.#verified) {
      if (session.tenant === tenant && session.user === user) this.#verified.delete(value)
    }
  }

  async #verifyAnew(value: string, meanwhile?: Meanwhile): Promise<Session | Refusal> {
    const token = credentialIn(this.header, value)
    if (!token) return noCredential(value)
    const session = await readToken(token, this.#issuers).catch(explain)
    if (refused(session)) return session
    const checked = await this.#live.confirm(session, meanwhile)
    if (refused(checked)) return checked
    tokens.set(session, token)
    const until = Math.min((session.expiresAt ?? 0) * 1000, checked)
    this.#verified.keep(value, { session, until })
    return session
  }
}

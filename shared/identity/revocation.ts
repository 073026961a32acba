import { digest } from '../core/json.ts'
import { Recent } from '../core/recent.ts'
import { type Refusal, refuse, refused, unavailable } from '../core/refusal.ts'
import { lineageOf, type Revocation, type Session } from '../core/session.ts'
import { withDeadline } from '../core/time.ts'
import type { Stores } from '../state/stores.ts'

// The ledger holds revocations for the tools that use it. For the others there is a copy in KV,
// which is read when a token is verified, unless that was lately done for its session.

const KV_DEADLINE_MS = 3000
/** How long KV's word on a session is taken. No token is cached past that, so a removed key shows as soon. */
const LIVE_MS = 30_000
const LIVE_SESSIONS = 5000
const REMEMBERED_SECONDS = 30 * 86_400
/** KV takes no later expiry, in January 2038. An entry that must outlast it is kept for good. */
const LAST_KV_SECOND = 2 ** 31 - 1
/** The last that a `Date` holds. An `exp` may be any number, and JSON has no infinity. */
const LAST_SECOND = 8.64e12

export function sessionEnded(): Refusal {
  return refuse('unauthenticated', 'This session has been ended.')
}

function revocationOf({ id, user, issuedAt = 0, expiresAt = 0, grant }: Session): Revocation {
  const now = Date.now() / 1000
  const last = Math.max(now + REMEMBERED_SECONDS, expiresAt, grant?.until ?? 0)
  const expires = Math.min(Math.ceil(last), LAST_SECOND)
  // Where an issuer has no sessions the user stands in for one, and must be able to sign in again.
  const through = id === user ? now : expires
  // The issuer's clock may be ahead of ours.
  return { through: Math.max(through, issuedAt), expires }
}

export async function revoke(session: Session, stores: Stores): Promise<void> {
  const { through, expires } = revocationOf(session)
  await stores.sessions(session).revoke(session.id, { through, expires })
  const key = digest(session.tenant, session.user, session.id)
  const expiry = expires > LAST_KV_SECOND ? {} : { expiration: expires }
  await stores.revocations().put(key, JSON.stringify({ format: 1, through }), expiry)
}

/** Asks the ledger, for what must not outlive a revocation by even a moment. */
export async function confirmSession(
  session: Session,
  stores: Stores,
): Promise<Refusal | undefined> {
  return (await stores.sessions(session).isRevoked(lineageOf(session))) ? sessionEnded() : undefined
}

/** Starts whatever else needs only a verified session, so that it and KV are waited for together. */
export type Meanwhile = (session: Session) => void

export async function confirmInKv(
  session: Session,
  stores: Stores,
  meanwhile?: Meanwhile,
): Promise<Session | Refusal> {
  meanwhile?.(session)
  const { sessions, issuedAt } = lineageOf(session)
  try {
    const lookups = sessions.map((id) =>
      stores
        .revocations()
        .get<Pick<Revocation, 'through'>>(digest(session.tenant, session.user, id), {
          type: 'json',
          cacheTtl: 30,
        }),
    )
    const found = await withDeadline(KV_DEADLINE_MS, Promise.all(lookups))
    return found.some((entry) => entry && !(issuedAt > entry.through)) ? sessionEnded() : session
  } catch (error) {
    return unavailable('The session cannot be checked. Retry shortly.', error)
  }
}

/** The sessions that KV has lately shown to be going on, so that a new token of one need not ask. */
export class LiveSessions {
  readonly #stores: Stores
  readonly #known = new Recent<{ until: number; issuedAt: number }>(LIVE_SESSIONS)

  constructor(stores: Stores) {
    this.#stores = stores
  }

  /** Gives the time until which the session need not be checked again. */
  async confirm(session: Session, meanwhile?: Meanwhile): Promise<number | Refusal> {
    const { sessions, issuedAt } = lineageOf(session)
    const key = JSON.stringify([session.tenant, session.user, sessions])
    const known = this.#known.fresh(key)
    // A user who stands in for a session may have signed in again, and an older token stays dead.
    if (known && issuedAt >= known.issuedAt) return known.until
    const until = Date.now() + LIVE_MS
    const confirmed = await confirmInKv(session, this.#stores, meanwhile)
    if (refused(confirmed)) return confirmed
    this.#known.keep(key, { until, issuedAt })
    return until
  }

  forget(): void {
    this.#known.clear()
  }
}

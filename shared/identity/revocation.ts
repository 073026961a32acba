import { digest } from '../core/json.ts'
import { type Refusal, refuse, unavailable } from '../core/refusal.ts'
import { lineageOf, type Revocation, type Session } from '../core/session.ts'
import { withDeadline } from '../core/time.ts'
import type { Stores } from '../state/stores.ts'

// The ledger holds revocations for the tools that use it. For the others there is a copy in KV,
// which is read whenever a token is verified.

const KV_DEADLINE_MS = 3000
const REMEMBERED_SECONDS = 30 * 86_400

export function sessionEnded(): Refusal {
  return refuse('unauthenticated', 'This session has been ended.')
}

function revocationOf({ id, user, expiresAt = 0, grant }: Session): Revocation {
  const now = Math.floor(Date.now() / 1000)
  const expires = Math.ceil(Math.max(now + REMEMBERED_SECONDS, expiresAt, grant?.until ?? 0))
  // Where an issuer has no sessions the user stands in for one, and must be able to sign in again.
  return { through: id === user ? now : expires, expires }
}

export async function revoke(session: Session, stores: Stores): Promise<void> {
  const { through, expires } = revocationOf(session)
  await stores.sessions(session).revoke(session.id, { through, expires })
  const key = digest(session.tenant, session.user, session.id)
  await stores
    .revocations()
    .put(key, JSON.stringify({ format: 1, through }), { expiration: expires })
}

/** Asks the ledger, for what must not outlive a revocation by even a moment. */
export async function confirmSession(
  session: Session,
  stores: Stores,
): Promise<Refusal | undefined> {
  return (await stores.sessions(session).isRevoked(lineageOf(session))) ? sessionEnded() : undefined
}

export async function confirmInKv(session: Session, stores: Stores): Promise<Session | Refusal> {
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

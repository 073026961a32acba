import type { KVNamespace } from '@cloudflare/workers-types'
import type { Lineage } from '../ledger/protocol.ts'
import { digest } from '../support/json.ts'
import { describeError } from '../support/log.ts'
import { withDeadline } from '../support/time.ts'
import { hasMethod, type RawEnv } from '../tool/bindings.ts'
import { type Refusal, refuse } from '../tool/refusal.ts'
import type { Session } from './session.ts'

// The ledger holds revocations for the tools that use it. For the others there is a copy in KV,
// which is read whenever a token is verified.

const KV_DEADLINE_MS = 3000
const REMEMBERED_SECONDS = 30 * 86_400

export interface Revocation {
  /** Credentials issued up to this second are dead. */
  through: number
  /** When it may be forgotten, in seconds. */
  expires: number
}

export function sessionEnded(): Refusal {
  return refuse('unauthenticated', 'This session has been ended.')
}

export function lineageOf({ id, grant, issuedAt = 0 }: Session): Lineage {
  return { sessions: grant ? [id, grant.parent] : [id], issuedAt }
}

export function revocationOf({ id, user, expiresAt = 0, grant }: Session): Revocation {
  const now = Math.floor(Date.now() / 1000)
  const expires = Math.ceil(Math.max(now + REMEMBERED_SECONDS, expiresAt, grant?.until ?? 0))
  // Where an issuer has no sessions the user stands in for one, and must be able to sign in again.
  return { through: id === user ? now : expires, expires }
}

function store({ TOOLWARD_REVOCATIONS: kv }: RawEnv): KVNamespace {
  if (hasMethod<KVNamespace>(kv, 'put')) return kv
  throw new Error('Missing binding: TOOLWARD_REVOCATIONS')
}

export async function revokeInKv(
  { tenant, user, id }: Session,
  { through, expires }: Revocation,
  env: RawEnv,
): Promise<void> {
  await store(env).put(digest(tenant, user, id), JSON.stringify({ format: 1, through }), {
    expiration: expires,
  })
}

export async function confirmInKv(session: Session, env: RawEnv): Promise<Session | Refusal> {
  const { sessions, issuedAt } = lineageOf(session)
  try {
    const lookups = sessions.map((id) =>
      store(env).get<Pick<Revocation, 'through'>>(digest(session.tenant, session.user, id), {
        type: 'json',
        cacheTtl: 30,
      }),
    )
    const found = await withDeadline(KV_DEADLINE_MS, Promise.all(lookups))
    return found.some((entry) => entry && !(issuedAt > entry.through)) ? sessionEnded() : session
  } catch (error) {
    return refuse('unavailable', 'The session cannot be checked. Retry shortly.', {
      detail: describeError(error),
    })
  }
}

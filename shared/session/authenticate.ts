import { errors, jwtVerify } from 'jose'
import { describeError } from '../support/log.ts'
import type { Awaitable } from '../support/time.ts'
import { type Refusal, refuse, refused } from '../tool/refusal.ts'
import type { Settings } from '../tool/settings.ts'
import { KeysUnavailable, type Trust } from './keys.ts'
import { type Session, toSession } from './session.ts'

export type Authenticate = (authorization: string | null) => Awaitable<Session | Refusal>

const MAX_HEADER_LENGTH = 8192
const CACHE_SIZE = 1000
/** A cached token is verified again this often, so that removing its key takes effect. */
const CACHE_MS = 30_000

function explain(error: unknown): Refusal {
  const detail = describeError(error)
  if (error instanceof KeysUnavailable) {
    return refuse('unavailable', "The issuer's keys cannot be fetched. Retry shortly.", { detail })
  }
  const fault = error instanceof errors.JWTExpired ? 'has expired' : 'is not valid here'
  return refuse('unauthenticated', `The token ${fault}. Get a new one.`, { detail })
}

/** Verifies bearer tokens. Verification is half the cost of a call, so successes are cached. */
export function authenticator({ key, ...pinned }: Trust, settings: Settings): Authenticate {
  const verified = new Map<string, { session: Session; until: number }>()

  async function verify(header: string): Promise<Session | Refusal> {
    const token = header.length <= MAX_HEADER_LENGTH && /^Bearer +(\S+)$/i.exec(header)?.[1]
    if (!token) return refuse('unauthenticated', 'Send a token as "Authorization: Bearer …".')
    try {
      const { payload } = await jwtVerify(token, key, { ...pinned, requiredClaims: ['exp'] })
      const session = toSession(payload, settings)
      if (refused(session)) return session
      verified.delete(header)
      if (verified.size >= CACHE_SIZE) verified.delete(verified.keys().next().value ?? '')
      const until = Math.min((payload.exp ?? 0) * 1000, Date.now() + CACHE_MS)
      verified.set(header, { session, until })
      return session
    } catch (error) {
      return explain(error)
    }
  }

  return (authorization) => {
    const header = authorization ?? ''
    const known = verified.get(header)
    return known && Date.now() < known.until ? known.session : verify(header)
  }
}

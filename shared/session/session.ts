import type { JWTPayload } from 'jose'
import { type Refusal, refuse } from '../tool/refusal.ts'
import type { Settings } from '../tool/settings.ts'

/** Who is calling. It comes from the verified token and from nowhere else. */
export interface Session {
  readonly tenant: string
  readonly user: string
  readonly id: string
  readonly scopes: readonly string[]
  readonly roles: readonly string[]
}

const MAX_IDENTITY_LENGTH = 256

function words(claim: unknown): readonly string[] {
  const items: unknown[] = typeof claim === 'string' ? claim.split(' ') : [claim].flat()
  return Object.freeze(items.filter((item): item is string => typeof item === 'string' && !!item))
}

/** State is keyed on identity, so an empty one would be shared by strangers. */
function identity(claim: unknown): string | undefined {
  const usable = typeof claim === 'string' && claim.length <= MAX_IDENTITY_LENGTH
  return usable && claim.trim() !== '' && claim.isWellFormed() ? claim : undefined
}

export function toSession(claims: JWTPayload, settings: Settings): Session | Refusal {
  const { JWT_TENANT_CLAIM, JWT_USER_CLAIM, JWT_SESSION_CLAIM, JWT_ROLES_CLAIM } = settings
  const names = [JWT_TENANT_CLAIM, JWT_USER_CLAIM, JWT_SESSION_CLAIM]
  const [tenant, user, id] = names.map((name) => identity(claims[name]))
  if (!tenant || !user || !id) {
    const missing = names.filter((name) => !identity(claims[name])).join(', ')
    return refuse('unauthenticated', `The token has no usable claim: ${missing}.`)
  }
  // Frozen, because one session object serves every call that is made with its token.
  return Object.freeze({
    tenant,
    user,
    id,
    scopes: words(claims.scope ?? claims.scp),
    roles: words([claims[JWT_ROLES_CLAIM]].flat()),
  })
}

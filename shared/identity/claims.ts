import type { JWTPayload } from 'jose'
import { isRecord } from '../core/json.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import { type Issuer, isListed } from './trust.ts'

const GUEST_TENANT = 'toolward:guest'

const MAX_IDENTITY_LENGTH = 256
/** As seconds this is the year 5138, so a later time is in milliseconds. */
const MAX_SECONDS = 1e11

/** State is keyed on identity, so an empty one would be shared by strangers. */
function isIdentity(claim: unknown): claim is string {
  return (
    typeof claim === 'string' &&
    claim.length <= MAX_IDENTITY_LENGTH &&
    claim.trim() !== '' &&
    claim.isWellFormed()
  )
}

function freeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null) Object.values(value).forEach(freeze)
  return Object.freeze(value)
}

export const PARTS = ['tenant', 'user', 'session'] as const
export type Part = (typeof PARTS)[number]

/** Frozen, because one session object serves every call that is made with its token. */
export function checkedSession(session: Session, advice = (_part: Part) => ''): Session | Refusal {
  const missing = PARTS.filter((part) => !isIdentity(session[part === 'session' ? 'id' : part]))
  if (missing.length === 0 && session.tenant !== GUEST_TENANT) return freeze(session)
  return refuse(
    'unauthenticated',
    `The credential has no usable ${missing.join(', ') || 'tenant'}.${missing.map(advice).join('')}`,
  )
}

/** All guests are one user, so that a budget holds them all. None shares a session. */
export function guestSession(): Session {
  return { tenant: GUEST_TENANT, user: 'guest', id: crypto.randomUUID(), scopes: [], roles: [] }
}

/** By its whole name first, since a name may be a URL with dots, and then as a path. */
export function claimNamed(claims: JWTPayload, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name]
  if (!name.includes('.')) return undefined
  return name
    .split('.')
    .reduce<unknown>((holder, key) => (isRecord(holder) ? holder[key] : undefined), claims)
}

/** A whole number stands for its digits. One that JSON may have rounded could be someone else's. */
export function claimText(claims: JWTPayload, name: string): unknown {
  const claim = claimNamed(claims, name)
  return Number.isSafeInteger(claim) ? String(claim) : claim
}

/** The tenant, user or session that a token names. It is empty if there is none. */
export function partOf(part: Part, claims: JWTPayload, issuer: Issuer): string {
  const found = issuer.claims[part].map((name) => claimText(claims, name))
  const named = found.find(isIdentity) ?? ''
  if (part !== 'tenant') return named
  const absent = found.every((claim) => claim === undefined)
  return issuer.tenant ?? (absent ? (issuer.defaultTenant ?? '') : named)
}

/** Anyone with a valid token may read this, so it holds the names of claims and never their values. */
function adviceOn(part: Part, issuer: Issuer): string {
  const setting = isListed(issuer)
    ? `claims.${part} in JWT_ISSUERS`
    : `JWT_${part.toUpperCase()}_CLAIM`
  const fixed = isListed(issuer) ? 'the issuer\'s "tenant"' : 'JWT_TENANT'
  const otherwise = {
    tenant: `, or ${fixed} if there is only one`,
    user: '',
    session: `, which may be "${issuer.claims.user[0]}" if the issuer has no sessions`,
  }
  return ` The ${part} is read from the claim "${issuer.claims[part].join('" or "')}". The operator can set ${setting}${otherwise[part]}.`
}

/** Claims that only a person's token has. An ID token has no scopes either. */
const PERSONAL = [
  'name',
  'given_name',
  'unique_name',
  'preferred_username',
  'upn',
  'email',
  'amr',
  'nonce',
]

/** A user's roles must never count as scopes, which are what the user let this client do. */
function scopeClaims(
  claims: JWTPayload,
  { scopes, machineScopes = [] }: Issuer['claims'],
): string[] {
  const has = (name: string): boolean => claimNamed(claims, name) !== undefined
  return claims.idtyp === 'user' || scopes.some(has) || PERSONAL.some(has) ? scopes : machineScopes
}

/** The texts in these claims, each of which may be one or a list. */
function textsIn(claims: JWTPayload, names: readonly string[]): string[] {
  const texts: string[] = []
  for (const name of names) {
    const claim = claimNamed(claims, name)
    for (const text of Array.isArray(claim) ? claim : [claim])
      if (typeof text === 'string') texts.push(text)
  }
  return texts
}

export function toSession(claims: JWTPayload, issuer: Issuer): Session | Refusal {
  const { scopePrefix, tenants } = issuer
  const { iat } = claims

  for (const [name, allowed] of Object.entries(issuer.require)) {
    if (allowed.some((value) => value === claimText(claims, name))) continue
    return refuse('unauthenticated', 'The token is not valid here. Get a new one.', {
      detail: `Unexpected ${name}`,
    })
  }
  const tenant = partOf('tenant', claims, issuer)
  if (tenant && tenants && !tenants.includes('*') && !tenants.includes(tenant)) {
    return refuse('unauthenticated', "The token's issuer cannot speak for its tenant.", {
      detail: issuer.issuer,
    })
  }
  const scopes = textsIn(claims, scopeClaims(claims, issuer.claims))
    .join(' ')
    .split(' ')
    .filter((scope) => scope !== '' && scope.startsWith(scopePrefix))
  const session = {
    tenant,
    user: partOf('user', claims, issuer),
    id: partOf('session', claims, issuer),
    scopes: [...issuer.scopes, ...scopes.map((scope) => scope.slice(scopePrefix.length))],
    roles: textsIn(claims, issuer.claims.roles),
    issuedAt: iat && iat > MAX_SECONDS ? iat / 1000 : iat,
    expiresAt: claims.exp,
  }
  return checkedSession(session, (part) => adviceOn(part, issuer))
}

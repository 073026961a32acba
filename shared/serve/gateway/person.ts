import { parse, serialize } from 'hono/utils/cookie'
import { type JWTPayload, jwtVerify } from 'jose'
import { type Refusal, refuse, refused, unavailable } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import { checkedSession } from '../../identity/claims.ts'
import { publicKey } from '../../identity/keys.ts'
import { confirmSession } from '../../identity/revocation.ts'
import { signed } from '../../identity/session-key.ts'
import type { Services } from '../../pipeline/call/services.ts'

// Someone who has signed in on one of our pages. Their session is in a cookie, and no tool takes it.

/** Our pages send it, and another site's cannot. */
const PAGE_HEADER = 'toolward-page'
/** What the cookie holds after a sign-out, so that the provider asks again who is there. */
export const SIGNED_OUT = 'out'

export interface Site {
  services: Services
  /** The gateway's address, with no slash at its end. */
  base: string
}

/** The prefix keeps a neighbouring host from setting one, and needs https. Two gateways may share a host. */
function nameOf({ base }: Site, purpose: string): string {
  const { protocol, port, pathname } = new URL(base)
  const own = `${port}${pathname}`.replace(/\W+/g, '-').replace(/-$/, '')
  return `${protocol === 'https:' ? '__Host-' : ''}toolward${own}-${purpose}`
}

export function cookieIn(site: Site, { headers }: Request, purpose: string): string | undefined {
  const name = nameOf(site, purpose)
  return parse(headers.get('cookie') ?? '', name)[name]
}

export function cookie(site: Site, purpose: string, value: string, maxAge: number): string {
  const secure = site.base.startsWith('https:')
  return serialize(nameOf(site, purpose), value, {
    path: '/',
    httpOnly: true,
    sameSite: 'Lax',
    secure,
    maxAge,
  })
}

/** Its audience is its purpose, and it has no issuer, so it passes for nothing else. */
export async function sealedCookie(
  site: Site,
  purpose: string,
  claims: JWTPayload,
  seconds: number,
): Promise<string> {
  const exp = Math.floor(Date.now() / 1000) + seconds
  const value = await signed(
    { ...claims, aud: nameOf(site, purpose), exp },
    site.services.settings.SESSION_SIGNING_KEY,
  )
  return cookie(site, purpose, value, seconds)
}

export async function unsealed<Claims>(
  site: Site,
  request: Request,
  purpose: string,
): Promise<Claims | undefined> {
  const key = publicKey(site.services.settings.SESSION_PUBLIC_KEY ?? '')
  const checks = { audience: nameOf(site, purpose), algorithms: ['ES256'], requiredClaims: ['exp'] }
  return jwtVerify<Claims>(cookieIn(site, request, purpose) ?? '', key, checks).then(
    ({ payload }) => payload,
    () => undefined,
  )
}

/** Whether a browser was sent here by some other site. */
export function isCrossSite({ base }: Site, { headers }: Request): boolean {
  const origin = headers.get('origin') ?? new URL(base).origin
  return (
    origin !== new URL(base).origin ||
    /^(?:cross|same)-site$/.test(headers.get('sec-fetch-site') ?? '')
  )
}

/** Whether a request is one of our pages' own, and so goes by the cookie. */
export function isFromPage(site: Site, request: Request): boolean {
  const { headers } = request
  const { doorkeeper, authenticators } = site.services
  return (
    headers.has(PAGE_HEADER) &&
    !isCrossSite(site, request) &&
    !doorkeeper.hasCredential(headers, authenticators)
  )
}

/** It asks the ledger, so that a sign-out holds at once. */
export async function personAt(site: Site, request: Request): Promise<Session | Refusal> {
  const { person } = (await unsealed<{ person: Session }>(site, request, 'person')) ?? {}
  const session = person ? checkedSession(person) : refuse('unauthenticated', 'Sign in to go on.')
  if (refused(session)) return session
  const ended = await confirmSession(session, site.services.stores).catch((error: unknown) =>
    unavailable('The session cannot be checked. Retry shortly.', error),
  )
  return ended ?? session
}

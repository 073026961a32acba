import { isSecureUrl } from '../core/url.ts'
import type { Settings } from '../settings/worker.ts'
import { hasDirectories } from './directories.ts'
import { LOCAL_ISSUER } from './keys.ts'
import { AGENT_ISSUER, type Issuer } from './trust.ts'

/** The issuer at which people sign in, or why there is none. */
export function signInIssuer(
  { OIDC_ISSUER }: Settings,
  issuers: readonly Issuer[],
): Issuer | string {
  const [only, other] = issuers.filter(
    ({ issuer }) => issuer !== AGENT_ISSUER && issuer === (OIDC_ISSUER ?? issuer),
  )
  if (!only || other) return 'OIDC_ISSUER must name one of the issuers that the tools trust'
  return isSecureUrl(only.issuer) && !hasDirectories(only.issuer)
    ? only
    : `people cannot sign in at ${only.issuer}. It must be the address of one OpenID provider`
}

export function trustsLocalKey(issuers: readonly Issuer[]): boolean {
  return issuers.some(({ issuer }) => issuer === LOCAL_ISSUER)
}

/** What would stop people, or MCP clients, from signing in. */
export function signInProblem(settings: Settings, issuers: readonly Issuer[]): string | undefined {
  const { OIDC_CLIENT_ID, MCP_OAUTH, SESSION_SIGNING_KEY } = settings
  if (!OIDC_CLIENT_ID)
    return MCP_OAUTH && !trustsLocalKey(issuers)
      ? 'MCP_OAUTH needs OIDC_CLIENT_ID, for people to sign in'
      : undefined
  if (!SESSION_SIGNING_KEY)
    return 'OIDC_CLIENT_ID needs SESSION_SIGNING_KEY. `toolward key` makes one'
  const issuer = signInIssuer(settings, issuers)
  return typeof issuer === 'string' ? issuer : undefined
}

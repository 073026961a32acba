import { decodeJwt } from 'jose'
import type { Contract } from '../../contract/contract.ts'
import { PEOPLES_SCOPES } from '../../identity/authorise.ts'
import { addressOf, issuerOf } from '../../identity/directories.ts'
import { credentialIn } from '../../identity/tokens.ts'
import { AGENT_ISSUER, type Issuer } from '../../identity/trust.ts'
import type { Services } from '../../pipeline/call/services.ts'
import type { Scene, Visit } from './route.ts'

// What an MCP client is told, so that it can get a token that works.

function usersIssuers({ doorkeeper }: Services): Issuer[] {
  return doorkeeper.issuers.filter(({ issuer }) => issuer !== AGENT_ISSUER)
}

export function toolScopes({ catalogue }: Scene): string[] {
  return [...new Set(catalogue.contracts.flatMap(({ scopes }) => scopes))]
}

/** What an MCP client can be granted at the gateway's own front. */
export function grantableScopes(scene: Scene): string[] {
  return toolScopes(scene).filter((scope) => isScopeToken(scope) && !PEOPLES_SCOPES.includes(scope))
}

/** RFC 9728. A client asks the issuer for these scopes, so they are spelt as the issuer spells them. */
export function resourceMetadata(scene: Scene): object {
  const issuers = usersIssuers(scene.services)
  const scopes = issuers.flatMap(({ scopePrefix }) =>
    toolScopes(scene).map((scope) => scopePrefix + scope),
  )
  const own = {
    authorization_servers: issuers.map(({ issuer }) => addressOf(issuer)),
    scopes_supported: [...new Set(scopes)],
  }
  // Behind the front, the issuers' own tokens still work. `doctor` reads whose those are.
  const front = {
    authorization_servers: [scene.base],
    scopes_supported: grantableScopes(scene),
    toolward_issuers: own,
  }
  return {
    resource: `${scene.base}/mcp`,
    ...(scene.services.settings.MCP_OAUTH ? front : own),
    bearer_methods_supported: ['header'],
  }
}

/** The parameters of a 401's challenge. A caller who sent no token has made no error (RFC 6750 §3.1). */
export function invalidToken(headers: Headers, { doorkeeper, authenticators }: Services): string[] {
  const sent =
    /^Bearer +\S/i.test(headers.get('authorization') ?? '') ||
    doorkeeper.hasCredential(headers, authenticators)
  return sent ? ['error="invalid_token"'] : []
}

/** Nothing for an agent token or an API key, which no issuer can widen. */
function issuerOfCaller({ request, services, session }: Visit): Issuer | undefined {
  const issuers = usersIssuers(services)
  for (const { header } of session.grant ? [] : issuers) {
    const token = credentialIn(header, request.header(header) ?? '') ?? ''
    try {
      return issuerOf(decodeJwt(token), issuers)
    } catch {
      // This header holds no JWT.
    }
  }
  return undefined
}

/** A scope may be any text, and a header may not. */
function isScopeToken(scope: string): boolean {
  return /^[!#-[\]-~]+$/.test(scope)
}

/**
 * The parameters of a 403's challenge, if scopes are all that the caller lacks for this tool. A
 * client of 2026 adds them to those that it has. An older one asks for just these, so it is given both.
 */
export async function insufficientScope(
  visit: Visit,
  { name, scopes }: Contract,
  { modern }: { modern: boolean },
): Promise<string[] | undefined> {
  const { session, services, catalogue } = visit
  const issuer = issuerOfCaller(visit)
  if (!issuer || scopes.every((scope) => session.scopes.includes(scope))) return undefined
  const within = await catalogue.visibleTo({ ...session, scopes }, services)
  if (!within.some((tool) => tool.name === name)) return undefined
  const held = modern ? [] : toolScopes(visit).filter((scope) => session.scopes.includes(scope))
  const wanted = [...new Set([...scopes, ...held])]
    .filter((scope) => !issuer.scopes.includes(scope))
    .map((scope) => issuer.scopePrefix + scope)
  if (!wanted.every(isScopeToken)) return undefined
  return ['error="insufficient_scope"', `scope="${wanted.join(' ')}"`]
}

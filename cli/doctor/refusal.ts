import { compactVerify } from 'jose'
import { isSecureUrl } from '../../shared/core/url.ts'
import { PARTS } from '../../shared/identity/claims.ts'
import { addressOf } from '../../shared/identity/directories.ts'
import { ASYMMETRIC, remoteKeys } from '../../shared/identity/keys.ts'
import { sessionEnded } from '../../shared/identity/revocation.ts'
import { AGENT_ISSUER, type Issuer } from '../../shared/identity/trust.ts'
import { lacks } from './claims.ts'
import type { Metadata } from './gateway.ts'
import { decode, type Jwt } from './pasted.ts'
import { quoted } from './report.ts'
import { issuerFault, signatureFault, timeFault, unknownAlgorithm, verify } from './token.ts'

// A gateway does not tell a stranger why it refused a token, so that is worked out here.

const IN_THE_LOG = 'The log of unverified callers has the exact cause.'

/** By the keys that the issuer publishes, which are most likely the gateway's too. */
async function publishedFault(jwt: Jwt, issuer: string): Promise<string | undefined> {
  if (!isSecureUrl(issuer) || !ASYMMETRIC.includes(jwt.header.alg ?? '')) return undefined
  return compactVerify(jwt.text, remoteKeys(issuer, undefined)).then(
    () => undefined,
    (error) => signatureFault(error, jwt, 'the key set that its issuer publishes'),
  )
}

/** With only the token, the gateway's words, and the issuers that it names in public. */
async function withoutSettings(
  jwt: Jwt,
  said: string,
  named: string[] | undefined,
): Promise<string[]> {
  const { iss = '', aud, tid } = jwt.claims
  const missing = PARTS.filter((part) => /no usable [^.]*/.exec(said)?.[0].includes(part))
  if (missing.length > 0)
    return missing.map((part) =>
      lacks(part, jwt.claims, `JWT_${part.toUpperCase()}_CLAIM, or "claims" in JWT_ISSUERS,`),
    )
  if (said.includes('cannot speak for')) return ['Add its tenant to "tenants" in JWT_ISSUERS.']
  // A gateway names an issuer with many directories by the address that they share.
  const shared = iss.replace(String(tid), 'common')
  if (named && iss !== AGENT_ISSUER && !named.includes(iss) && !named.includes(shared))
    return [
      issuerFault(
        jwt,
        new Map(named.map((name) => [name, 'JWT_ISSUER, or its entry in JWT_ISSUERS,'])),
      ),
    ]
  const fault =
    timeFault(jwt) ??
    unknownAlgorithm(jwt) ??
    (named?.includes(iss) ? await publishedFault(jwt, iss) : undefined)
  if (fault) return [fault]
  if (iss === AGENT_ISSUER)
    return ['Another gateway issued this agent token, or SESSION_SIGNING_KEY has changed since.']
  const { alg, kid } = jwt.header
  return [
    [
      "The gateway's settings are not known here. To accept this token, they need:",
      `JWT_ISSUER ${quoted(iss)}`,
      `JWT_AUDIENCE ${aud === undefined ? 'to be in the token, which has no audience' : quoted(aud)}`,
      `its ${alg} key${kid ? ` with the kid ${quoted(kid)}` : ''}, which JWT_ALGORITHMS must allow`,
      'with JWT_ISSUERS, a "require" and a "header" that it meets',
    ].join('\n- '),
    `Run this in the project's folder to learn which. ${IN_THE_LOG}`,
  ]
}

/** `said` is the gateway's message, and `issuers` are those of the settings here. */
export async function whyRefused(
  token: string,
  said: string,
  issuers: readonly Issuer[],
  metadata: Metadata | undefined,
): Promise<string[]> {
  if (said === sessionEnded().error.message) return ['Its session was revoked. Sign in again.']
  const jwt = decode(token)
  if (typeof jwt === 'string') return [jwt]
  const named = metadata?.authorization_servers
  const here = issuers
    .map(({ issuer }) => addressOf(issuer))
    .filter((name) => name !== AGENT_ISSUER)
  // Settings that name other issuers are another deployment's, and would mislead.
  const same = here.length > 0 && (named ?? here).toSorted().join() === here.toSorted().join()
  if (!same) return withoutSettings(jwt, said, named)
  const faults = await verify(jwt, issuers)
  if (Array.isArray(faults)) return faults
  return [
    `The settings here accept it, so the gateway runs with others. Deploy these, or restart \`dev\`. ${IN_THE_LOG}`,
  ]
}

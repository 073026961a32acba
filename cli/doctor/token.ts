import { errors } from 'jose'
import { refused } from '../../shared/core/refusal.ts'
import type { Session } from '../../shared/core/session.ts'
import { claimNamed } from '../../shared/identity/claims.ts'
import { issuerOf } from '../../shared/identity/directories.ts'
import { ASYMMETRIC, KeysUnavailable, LOCAL_ISSUER, SYMMETRIC } from '../../shared/identity/keys.ts'
import { readToken } from '../../shared/identity/tokens.ts'
import { AGENT_ISSUER, type Issuer } from '../../shared/identity/trust.ts'
import { LEEWAY_SECONDS } from '../../shared/settings/issuer.ts'
import { claimFaults } from './claims.ts'
import { keySource, settingOf } from './keys.ts'
import type { Jwt } from './pasted.ts'
import { listOf, quoted } from './report.ts'

function when(seconds: number): string {
  return new Date(seconds * 1000).toJSON() ?? String(seconds)
}

/** What is wrong with its times, whatever the settings. */
export function timeFault({ claims }: Jwt, leewaySeconds = LEEWAY_SECONDS): string | undefined {
  const now = Date.now() / 1000
  const { exp, nbf } = claims
  const odd = ['exp', 'nbf', 'iat'].find(
    (name) => !['number', 'undefined'].includes(typeof claimNamed(claims, name)),
  )
  if (odd) return `The token's "${odd}" is not a number of seconds. The issuer must make it one.`
  if (exp === undefined) return 'The token has no "exp". The issuer must give it an expiry.'
  if (exp <= now)
    return `The token expired at ${when(exp)}, and it is now ${when(now)}. Get a new one.`
  if (nbf === undefined || nbf <= now + leewaySeconds) return undefined
  return `The token is not valid before ${when(nbf)}, and it is now ${when(now)}. Wait, correct the issuer's clock, or raise JWT_LEEWAY_SECONDS.`
}

/** `trusted` are the issuers' names, each with the setting that holds it. */
export function issuerFault(
  { claims: { iss } }: Jwt,
  trusted: ReadonlyMap<string, string>,
): string {
  if (iss === LOCAL_ISSUER)
    return 'The token is a local one, which only `dev` trusts, and only while no issuer is set. Get one from your issuer.'
  if (iss === AGENT_ISSUER)
    return 'The token is an agent token, and there is no SESSION_SIGNING_KEY here to check it by.'
  if (typeof iss !== 'string') return 'The token has no "iss". The issuer must name itself there.'
  const bare = (name: string): string => name.replace(/\/+$/, '')
  const [near, setting] = [...trusted].find(([name]) => bare(name) === bare(iss)) ?? []
  if (near)
    return `The token's issuer differs from ${quoted(near)} only by a trailing slash. Set ${setting} to ${quoted(iss)}.`
  const names = [...trusted.keys()].filter((name) => name !== AGENT_ISSUER)
  return `The token's issuer ${quoted(iss)} is not among the trusted ones: ${listOf(names)}. Set JWT_ISSUER to it, or add it to JWT_ISSUERS.`
}

/** An algorithm that no setting would allow. */
export function unknownAlgorithm({ header: { alg = 'none' } }: Jwt): string | undefined {
  if ([...ASYMMETRIC, ...SYMMETRIC].includes(alg)) return undefined
  return `The token's algorithm ${quoted(alg)} is never accepted. Have the issuer sign with one of ${ASYMMETRIC.join(', ')}.`
}

function algorithmFault({ header: { alg = '' } }: Jwt, issuer: Issuer): string {
  const start = `The token's algorithm is ${alg}, and only ${issuer.algorithms.join(', ')} may be used.`
  const shared = SYMMETRIC.includes(alg)
  if (shared === (issuer.keySetting === 'JWT_SECRET'))
    return `${start} Add it to ${settingOf(issuer, 'algorithms')}.`
  return shared
    ? `${start} It needs JWT_SECRET in place of a public key.`
    : `${start} It needs JWKS_URL or JWT_PUBLIC_KEY in place of JWT_SECRET.`
}

function audienceFault({ claims: { aud } }: Jwt, issuer: Issuer): string {
  const wanted = `${settingOf(issuer, 'audience')} is ${listOf(issuer.audience ?? [], ' or ')}`
  return aud === undefined
    ? `The token has no audience, and ${wanted}. Ask the issuer for that audience, or use JWT_ISSUERS with "require" in place of one.`
    : `The token's audience is ${quoted(aud)}, and ${wanted}. Ask the issuer for that audience, or change the setting if the token is meant for these tools.`
}

/** What the verifier threw, in words. `source` is where its keys came from. */
export function signatureFault(
  error: unknown,
  { header }: Jwt,
  source: string,
): string | undefined {
  const { alg, kid } = header
  if (error instanceof errors.JWKSNoMatchingKey)
    return `There is no ${alg} key${kid ? ` with the token's kid ${quoted(kid)}` : ''} in ${source}. The key was retired, or that is another issuer's. Get a new token, or correct the setting.`
  if (error instanceof errors.JWKSMultipleMatchingKeys)
    return `Several keys in ${source} fit the token. The issuer must give each token the kid of one key.`
  if (error instanceof errors.JWSSignatureVerificationFailed)
    return `The token's signature does not match ${source}. Another key signed it, or it was changed or cut short.`
  return undefined
}

function explain(error: unknown, jwt: Jwt, issuer: Issuer): string {
  if (error instanceof KeysUnavailable)
    return `The token cannot be checked, as no key can be had from ${keySource(issuer)}.`
  if (error instanceof errors.JOSEAlgNotAllowed)
    return unknownAlgorithm(jwt) ?? algorithmFault(jwt, issuer)
  if (error instanceof errors.JWTClaimValidationFailed && error.claim === 'aud')
    return audienceFault(jwt, issuer)
  return (
    signatureFault(error, jwt, keySource(issuer)) ??
    timeFault(jwt, issuer.leewaySeconds) ??
    'The token is not a well-formed signed JWT. Copy it again, whole.'
  )
}

/** The Workers' own code decides. All that is done here is to put its refusal into words. */
export async function verify(jwt: Jwt, issuers: readonly Issuer[]): Promise<Session | string[]> {
  const issuer = issuerOf(jwt.claims, issuers)
  try {
    const session = await readToken(jwt.text, issuers)
    if (!refused(session)) return session
    const { code, message } = session.error
    const faults = issuer && code === 'unauthenticated' ? claimFaults(jwt.claims, issuer) : []
    return faults.length > 0 ? faults : [message]
  } catch (error) {
    if (issuer) return [explain(error, jwt, issuer)]
    return [issuerFault(jwt, new Map(issuers.map((one) => [one.issuer, settingOf(one, 'issuer')])))]
  }
}

import { KeyUnusable, requireKey } from '../../shared/identity/keys.ts'
import { type Issuer, isListed } from '../../shared/identity/trust.ts'
import { type Finding, ok, quoted, wrong } from './report.ts'

/** The plain settings, by the field of a `JWT_ISSUERS` entry that does the same. */
const PLAIN = {
  issuer: 'JWT_ISSUER',
  audience: 'JWT_AUDIENCE',
  algorithms: 'JWT_ALGORITHMS',
  jwksUrl: 'JWKS_URL',
  publicKey: 'JWT_PUBLIC_KEY',
  'claims.tenant': 'JWT_TENANT_CLAIM',
  'claims.user': 'JWT_USER_CLAIM',
  'claims.session': 'JWT_SESSION_CLAIM',
}

/** What to change, by whichever way the issuer was set up. */
export function settingOf(issuer: Pick<Issuer, 'keySetting'>, field: keyof typeof PLAIN): string {
  return isListed(issuer) ? `${issuer.keySetting}.${field}` : PLAIN[field]
}

export function keySource(issuer: Issuer): string {
  if (issuer.jwksUrl) return settingOf(issuer, 'jwksUrl')
  if (!isListed(issuer) && issuer.keySetting !== 'JWT_ISSUER') return issuer.keySetting
  if (issuer.publicKey) return settingOf(issuer, 'publicKey')
  return `the key set that the discovery document of ${quoted(issuer.issuer)} names`
}

/** The error's own text is not shown, as it may hold the URL. */
function whyNot(error: unknown, issuer: Issuer): string {
  if (error instanceof KeyUnusable)
    return `It holds no key for ${issuer.algorithms.join(', ')}. Check that it is the issuer's, and check ${settingOf(issuer, 'algorithms')}.`
  const text = String(error)
  if (/timeout|timed out/i.test(text)) return 'Its server did not answer within 5 s.'
  if (/fetch failed/.test(text)) return 'Its server cannot be reached. Check the address.'
  if (!issuer.jwksUrl)
    return `The document must be at /.well-known/openid-configuration and name exactly that issuer, a final slash included. Correct ${settingOf(issuer, 'issuer')}, or set ${settingOf(issuer, 'jwksUrl')}.`
  if (/200 OK/.test(text))
    return 'Its server did not answer 200, and redirects are not followed. Check the path.'
  return 'What it serves is no set of public keys. Give the "jwks_uri" of the discovery document, and not the document itself.'
}

export async function examineKeys(issuer: Issuer): Promise<Finding> {
  try {
    await requireKey(issuer.key, issuer.algorithms)
    return ok('keys', `Tokens of ${quoted(issuer.issuer)} can be verified.`)
  } catch (error) {
    return wrong('keys', `No key can be had from ${keySource(issuer)}. ${whyNot(error, issuer)}`)
  }
}

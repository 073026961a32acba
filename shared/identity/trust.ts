import type { JWTVerifyGetKey } from 'jose'
import * as v from 'valibot'
import { isSecureUrl } from '../core/url.ts'
import { CLAIMS, IssuerSettings } from '../settings/issuer.ts'
import type { Settings } from '../settings/worker.ts'
import { hasDirectories } from './directories.ts'
import { ASYMMETRIC, LOCAL_ISSUER, publicKey, remoteKeys, SYMMETRIC, sharedSecret } from './keys.ts'

/** The issuer and the audience of agent tokens. */
export const AGENT_ISSUER = 'urn:toolward:agent'

const KEY_SETTINGS = ['JWKS_URL', 'JWT_PUBLIC_KEY', 'JWT_SECRET'] as const

/** Of a team that has no tenants, and has not named itself. */
const DEFAULT_TENANT = 'default'

export const NO_ISSUER =
  'set JWT_ISSUER and JWT_AUDIENCE, or set JWT_ISSUERS. Unless JWT_ISSUER is a URL at which its keys can be discovered, set exactly one of JWKS_URL, JWT_PUBLIC_KEY and JWT_SECRET'

export interface Issuer extends IssuerSettings {
  key: JWTVerifyGetKey
  /** The setting that its key comes from. */
  keySetting: string
  leewaySeconds: number
  /** For a token that has no tenant claim at all. */
  defaultTenant?: string
}

type Keyed = Omit<Issuer, 'leewaySeconds'>

/** Only bundles that are built for this machine set this. No variable or secret can. */
export function runsLocally(): boolean {
  return Reflect.get(globalThis, 'TOOLWARD_LOCAL') === true
}

/** Anyone can make a directory, so what is trusted of one must go by its id. */
function byDirectory(settings: IssuerSettings): IssuerSettings | string {
  const { issuer, tenant, require, claims } = settings
  if (!hasDirectories(issuer) || require.tid) return settings
  if (tenant || !['tid', CLAIMS.tenant].includes(claims.tenant.join()))
    return `${issuer} stands for every directory, so its tenant is the claim tid. For another, require a tid`
  return { ...settings, claims: { ...claims, tenant: ['tid'] } }
}

function withKey(given: IssuerSettings, keySetting: string, secret?: string): Keyed | string {
  const settings = byDirectory(given)
  if (typeof settings === 'string') return settings
  const { issuer, audience, jwksUrl, publicKey: text, algorithms } = settings
  // One family for one kind of key, so that a public key can never serve as an HMAC secret.
  const family = secret ? SYMMETRIC : ASYMMETRIC
  if (algorithms.some((name) => !family.includes(name)))
    return `with this kind of key, JWT_ALGORITHMS may list ${family.join(', ')}`
  if (!audience && !['client_id', 'azp', 'cid'].some((claim) => claim in settings.require)) {
    return `${issuer} needs an audience, or must require a client_id or an azp`
  }
  if (jwksUrl && text) return `${issuer} needs a jwksUrl or a publicKey, not both`
  if (!secret && !text && !jwksUrl && !isSecureUrl(issuer))
    return `${issuer} needs a key, as it cannot be discovered`
  const key = secret ? sharedSecret(secret) : text ? publicKey(text) : remoteKeys(issuer, jwksUrl)
  return { ...settings, key, keySetting, algorithms: algorithms.length > 0 ? algorithms : family }
}

/** The one issuer that the plain `JWT_*` variables describe. */
function plainIssuer(settings: Settings): Keyed | string {
  const { JWT_ISSUER: issuer = '', JWT_AUDIENCE: audience, JWT_TENANT } = settings
  const { JWT_USER_CLAIM: user, JWT_TENANT_CLAIM: tenant, JWT_ROLES_CLAIM: roles } = settings
  const [keySetting, another] = KEY_SETTINGS.filter((name) => settings[name])
  if (!issuer || !audience || another || !(keySetting || isSecureUrl(issuer))) return NO_ISSUER
  if (JWT_TENANT && tenant) return 'set JWT_TENANT or JWT_TENANT_CLAIM, not both'
  // These two set-ups take the tokens that providers give by default, which name no session.
  const ordinary = !keySetting || !!JWT_TENANT
  const session = settings.JWT_SESSION_CLAIM ?? (ordinary ? [CLAIMS.session, user] : undefined)
  const own = v.parse(IssuerSettings, {
    issuer,
    audience,
    jwksUrl: settings.JWKS_URL,
    publicKey: settings.JWT_PUBLIC_KEY,
    algorithms: settings.JWT_ALGORITHMS,
    tenant: JWT_TENANT,
    claims: { user, tenant, session, roles, machineScopes: ordinary ? roles : undefined },
  })
  const keyed = withKey(own, keySetting ?? 'JWT_ISSUER', settings.JWT_SECRET)
  return typeof keyed === 'string' || keySetting || tenant
    ? keyed
    : { ...keyed, defaultTenant: DEFAULT_TENANT }
}

/** Whether an issuer came from `JWT_ISSUERS`, and not from the plain settings. */
export function isListed({ keySetting }: Pick<Issuer, 'keySetting'>): boolean {
  return keySetting.startsWith('JWT_ISSUERS')
}

/** Whom the settings trust, or in words why they trust nobody. */
export function readTrust(settings: Settings, { local = runsLocally() } = {}): Issuer[] | string {
  const { JWT_ISSUERS: listed, SESSION_PUBLIC_KEY } = settings
  if (listed.length > 0 && (settings.JWT_ISSUER || settings.JWKS_URL))
    return 'set JWT_ISSUERS or JWT_ISSUER, not both'
  if (listed.length > 1 && listed.some(({ tenant, tenants }) => !tenant && !tenants)) {
    return 'with several issuers, give each a tenant or its tenants'
  }
  const found =
    listed.length > 0
      ? listed.map((issuer, index) => withKey(issuer, `JWT_ISSUERS.${index}`))
      : [plainIssuer(settings)]
  if (SESSION_PUBLIC_KEY) {
    found.push(
      withKey(
        v.parse(IssuerSettings, {
          issuer: AGENT_ISSUER,
          audience: AGENT_ISSUER,
          publicKey: SESSION_PUBLIC_KEY,
        }),
        'SESSION_PUBLIC_KEY',
      ),
    )
  }
  const issuers = found.filter((issuer) => typeof issuer !== 'string')
  if (
    !local &&
    issuers.some(({ issuer, publicKey }) => `${issuer} ${publicKey}`.includes(LOCAL_ISSUER))
  ) {
    return 'the local key is never trusted by a deployed worker'
  }
  if (new Set(issuers.map(({ issuer }) => issuer)).size < issuers.length)
    return 'an issuer is listed twice'
  const leewaySeconds = settings.JWT_LEEWAY_SECONDS
  return (
    found.find((issuer) => typeof issuer === 'string') ??
    issuers.map((issuer) => ({ ...issuer, leewaySeconds }))
  )
}

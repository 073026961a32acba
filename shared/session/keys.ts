import { createRemoteJWKSet, errors, importJWK, importSPKI, type JWTVerifyGetKey } from 'jose'
import { describeError } from '../support/log.ts'
import type { Settings } from '../tool/settings.ts'

/** The issuer, and the id, of the key that is made for local use. */
export const LOCAL_ISSUER = 'urn:toolward:local'

const ASYMMETRIC = ['ES256', 'ES384', 'RS256', 'RS384', 'RS512', 'PS256', 'EdDSA', 'Ed25519']
const SYMMETRIC = ['HS256', 'HS384', 'HS512']

/** We could not get the keys, which says nothing about the token. */
export class KeysUnavailable extends Error {}

export interface Trust {
  issuer: string
  audience: string
  algorithms: string[]
  key: JWTVerifyGetKey
}

function remoteKeys(url: string): JWTVerifyGetKey {
  // On Workers, jose keeps the keys across requests and never shares a pending fetch.
  const keys = createRemoteJWKSet(new URL(url), { cacheMaxAge: 300_000, cooldownDuration: 30_000 })
  return async (header, token) => {
    try {
      return await keys(header, token)
    } catch (error) {
      const noKey = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys]
      if (noKey.some((kind) => error instanceof kind)) throw error
      throw new KeysUnavailable(describeError(error))
    }
  }
}

/** A PEM or a JWK, imported once for each algorithm that it is used with. */
function publicKey(text: string): JWTVerifyGetKey {
  const imported = new Map<string, Awaited<ReturnType<typeof importJWK>>>()
  const pem = text.includes('-----BEGIN') ? text.trim().replaceAll('\\n', '\n') : undefined
  return async ({ alg }) => {
    const key =
      imported.get(alg) ?? (await (pem ? importSPKI(pem, alg) : importJWK(JSON.parse(text), alg)))
    imported.set(alg, key)
    return key
  }
}

function sharedSecret(text: string): JWTVerifyGetKey {
  const key = new TextEncoder().encode(text)
  return () => key
}

/** Only bundles that are built for this machine set this. No variable or secret can. */
function runsLocally(): boolean {
  return Reflect.get(globalThis, 'TOOLWARD_LOCAL') === true
}

/** Whom the settings trust, or in words why they trust nobody. */
export function readTrust(settings: Settings, { local = runsLocally() } = {}): Trust | string {
  const { JWKS_URL, JWT_PUBLIC_KEY, JWT_SECRET, JWT_ALGORITHMS } = settings
  const { JWT_ISSUER: issuer, JWT_AUDIENCE: audience } = settings
  const [key, another] = [
    JWKS_URL && remoteKeys(JWKS_URL),
    JWT_PUBLIC_KEY && publicKey(JWT_PUBLIC_KEY),
    JWT_SECRET && sharedSecret(JWT_SECRET),
  ].filter(Boolean)
  if (!key || another || !issuer || !audience) {
    return 'set JWT_ISSUER, JWT_AUDIENCE and exactly one of JWKS_URL, JWT_PUBLIC_KEY and JWT_SECRET'
  }
  if ((issuer === LOCAL_ISSUER || JWT_PUBLIC_KEY?.includes(LOCAL_ISSUER)) && !local) {
    return 'the local key is never trusted by a deployed worker'
  }
  // One family for one kind of key, so that a public key can never serve as an HMAC secret.
  const family = JWT_SECRET ? SYMMETRIC : ASYMMETRIC
  if (JWT_ALGORITHMS.some((name) => !family.includes(name))) {
    return `with this kind of key, JWT_ALGORITHMS may list ${family.join(', ')}`
  }
  return { issuer, audience, key, algorithms: JWT_ALGORITHMS.length > 0 ? JWT_ALGORITHMS : family }
}

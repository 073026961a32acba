import { createRemoteJWKSet, errors, importJWK, importSPKI, type JWTVerifyGetKey } from 'jose'
import * as v from 'valibot'
import { describeError } from '../core/log.ts'
import { SecureUrl } from '../settings/issuer.ts'

/** The issuer, and the id, of the keys that are made for local use. */
export const LOCAL_ISSUER = 'urn:toolward:local'

export const ASYMMETRIC = ['ES256', 'ES384', 'RS256', 'RS384', 'RS512', 'PS256', 'EdDSA', 'Ed25519']
export const SYMMETRIC = ['HS256', 'HS384', 'HS512']

/** We could not get the keys, which says nothing about the token. */
export class KeysUnavailable extends Error {}

async function discover(issuer: string): Promise<string> {
  const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`
  const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(5000) })
  return v.parse(
    v.object({ issuer: v.literal(issuer), jwks_uri: SecureUrl }),
    await response.json(),
  ).jwks_uri
}

/** The key set at a URL, or without one, where the issuer's discovery document says. */
export function remoteKeys(issuer: string, url: string | undefined): JWTVerifyGetKey {
  // Only finished work is kept. On Workers, a pending fetch would hang the next request.
  let keys: JWTVerifyGetKey | undefined
  return async (header, token) => {
    try {
      if (!keys) {
        const found = new URL(url ?? (await discover(issuer)))
        keys ??= createRemoteJWKSet(found, { cacheMaxAge: 300_000, cooldownDuration: 30_000 })
      }
      return await keys(header, token)
    } catch (error) {
      const noKey = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys]
      if (noKey.some((kind) => error instanceof kind)) throw error
      throw new KeysUnavailable(describeError(error))
    }
  }
}

/** A PEM or a JWK, imported once for each algorithm that it is used with. */
export function publicKey(text: string): JWTVerifyGetKey {
  const imported = new Map<string, Awaited<ReturnType<typeof importJWK>>>()
  const pem = text.includes('-----BEGIN') ? text.trim().replaceAll('\\n', '\n') : undefined
  return async ({ alg }) => {
    const key =
      imported.get(alg) ?? (await (pem ? importSPKI(pem, alg) : importJWK(JSON.parse(text), alg)))
    imported.set(alg, key)
    return key
  }
}

export function sharedSecret(text: string): JWTVerifyGetKey {
  const key = new TextEncoder().encode(text)
  return () => key
}

import {
  type CryptoKey,
  createRemoteJWKSet,
  decodeJwt,
  errors,
  type FlattenedJWSInput,
  importJWK,
  importSPKI,
  type JWK,
  type JWTVerifyGetKey,
} from 'jose'
import * as v from 'valibot'
import { describeError } from '../core/log.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import { SecureUrl } from '../settings/issuer.ts'
import { addressOf, hasDirectories, isFrom } from './directories.ts'

/** The issuer, and the id, of the keys that are made for local use. */
export const LOCAL_ISSUER = 'urn:toolward:local'

export const ASYMMETRIC = ['ES256', 'ES384', 'RS256', 'RS384', 'RS512', 'PS256', 'EdDSA', 'Ed25519']
export const SYMMETRIC = ['HS256', 'HS384', 'HS512']
export const MIN_RSA_BITS = 2048

/** We could not get the keys, which says nothing about the token. */
export class KeysUnavailable extends Error {}

/** No token could pass with the keys that we were given, which says nothing about this one. */
export class KeyUnusable extends Error {}

function isWeak({ algorithm }: CryptoKey): boolean {
  return Reflect.get(algorithm, 'modulusLength') < MIN_RSA_BITS
}

/** In Entra's set for all directories, a key may name the one directory that it signs for. */
function isForAnother(key: JWK, { payload }: FlattenedJWSInput): boolean {
  const issuer: unknown = Reflect.get(key, 'issuer')
  return typeof issuer === 'string' && payload !== '' && !isFrom(issuer, decodeJwt(`.${payload}.`))
}

async function discover(issuer: string): Promise<string> {
  const url = `${addressOf(issuer).replace(/\/$/, '')}/.well-known/openid-configuration`
  const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(5000) })
  return v.parse(
    v.object({ issuer: v.literal(issuer), jwks_uri: SecureUrl }),
    await response.json(),
  ).jwks_uri
}

/** The key set at a URL, or without one, where the issuer's discovery document says. */
export function remoteKeys(issuer: string, url: string | undefined): JWTVerifyGetKey {
  // Only finished work is kept. On Workers, a pending fetch would hang the next request.
  let keys: ReturnType<typeof createRemoteJWKSet> | undefined
  return async (header, token) => {
    try {
      if (!keys) {
        const found = new URL(url ?? (await discover(issuer)))
        keys ??= createRemoteJWKSet(found, { cacheMaxAge: 300_000, cooldownDuration: 30_000 })
      }
      const key = await keys(header, token)
      const listed =
        hasDirectories(issuer) && keys.jwks()?.keys.find(({ kid }) => kid === header.kid)
      if (isWeak(key) || (listed && isForAnother(listed, token)))
        throw new errors.JWKSNoMatchingKey()
      return key
    } catch (error) {
      const noKey = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys]
      if (noKey.some((kind) => error instanceof kind)) throw error
      throw new KeysUnavailable(describeError(error))
    }
  }
}

interface Imported {
  kid: string | undefined
  alg: string
  key: CryptoKey
}

/** One key, for each algorithm that can verify with it. It throws if none can. */
async function importKey(source: string | JWK): Promise<Imported[]> {
  const pem = typeof source === 'string'
  const found: Imported[] = []
  for (const alg of ASYMMETRIC) {
    // The public half of a signing key often still says that it signs.
    const key = await (pem
      ? importSPKI(source, alg)
      : importJWK({ ...source, key_ops: undefined }, alg)
    ).catch(() => undefined)
    if (!key || key instanceof Uint8Array || key.type !== 'public' || isWeak(key)) continue
    found.push({ kid: pem ? undefined : source.kid, alg, key })
  }
  if (found.length === 0) throw new KeyUnusable()
  return found
}

async function importKeys(text: string): Promise<Imported[]> {
  if (text.includes('-----BEGIN')) return importKey(text.replaceAll('\\n', '\n').trim())
  const given = JSON.parse(text)
  const keys: JWK[] = given.keys?.filter(({ use }: JWK) => use !== 'enc') ?? [given]
  // A token picks among several by their ids.
  if (keys.length > 1 && new Set(keys.flatMap(({ kid }) => kid ?? [])).size < keys.length)
    throw new KeyUnusable()
  return (await Promise.all(keys.map(importKey))).flat()
}

/** A PEM (SPKI), a JWK or a JWK set. The CLI turns other forms into these. */
export function publicKey(text: string): JWTVerifyGetKey {
  let keys: Imported[] | undefined
  return async ({ alg, kid }) => {
    keys ??= await importKeys(text).catch(() => [])
    const [first] = keys
    if (!first) throw new KeyUnusable()
    // A lone key is taken under any id. It is listed once for each of its algorithms.
    const anyId = kid === undefined || keys.every((key) => key.kid === first.kid)
    const [match, other] = keys.filter((key) => key.alg === alg && (anyId || key.kid === kid))
    if (other) throw new errors.JWKSMultipleMatchingKeys()
    if (!match) throw new errors.JWKSNoMatchingKey()
    return match.key
  }
}

/** Throws `KeyUnusable` or `KeysUnavailable`, unless there is a key for one of the algorithms. */
export async function requireKey(key: JWTVerifyGetKey, algorithms = ASYMMETRIC): Promise<void> {
  for (const alg of algorithms) {
    try {
      await key({ alg }, { payload: '', signature: '' })
      return
    } catch (error) {
      if (error instanceof errors.JWKSMultipleMatchingKeys) return
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error
    }
  }
  throw new KeyUnusable()
}

/** Says nothing of the value, as anyone may read this. */
export function unusableKey(setting: string): string {
  return `${setting} gives no public key for an allowed algorithm. Run \`toolward doctor\``
}

export function notSetUp(problem: string): Refusal {
  return refuse('unavailable', `This deployment is not set up: ${problem}.`, { retryable: false })
}

export function sharedSecret(text: string): JWTVerifyGetKey {
  const key = new TextEncoder().encode(text)
  return () => key
}

import { existsSync } from 'node:fs'
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { exportJWK, generateKeyPair, importJWK, type JWK, SignJWT } from 'jose'
import { LOCAL_ISSUER } from '../shared/identity/keys.ts'

const AUDIENCE = 'toolward'

export interface Identity {
  tenant: string
  user: string
  session?: string
  scopes: readonly string[]
  roles?: readonly string[]
}

export interface LocalKey {
  /** The settings that make a local worker trust this key. */
  trust: Record<string, string>
  /** A token for 12 hours from `now`. */
  mint(identity: Identity, now?: number): Promise<string>
}

export async function newKey(): Promise<JWK> {
  return exportJWK((await generateKeyPair('ES256', { extractable: true })).privateKey)
}

async function readOrCreate(stateDir: string, file: string): Promise<JWK> {
  const path = join(stateDir, file)
  if (existsSync(path)) return JSON.parse(await readFile(path, 'utf8')).key
  const key = { ...(await newKey()), kid: LOCAL_ISSUER }
  await mkdir(stateDir, { recursive: true })
  await writeFile(path, JSON.stringify({ format: 1, key }), { mode: 0o600, flag: 'wx' })
  return key
}

/** The key that signs agent tokens on this machine. */
export async function localSessionKey(stateDir: string): Promise<string> {
  return JSON.stringify(await readOrCreate(stateDir, 'session-key.json'))
}

/** A signing key that is made on first use and stays in the state folder. */
export async function localKey(stateDir: string): Promise<LocalKey> {
  const jwk = await readOrCreate(stateDir, 'local-key.json')
  const { d: _private, ...publicKey } = jwk
  const privateKey = await importJWK(jwk, 'ES256')
  return {
    trust: {
      JWT_PUBLIC_KEY: JSON.stringify(publicKey),
      JWT_ISSUER: LOCAL_ISSUER,
      JWT_AUDIENCE: AUDIENCE,
    },
    mint: ({ tenant, user, session = crypto.randomUUID(), scopes, roles }, now = Date.now()) =>
      new SignJWT({ tenant_id: tenant, sid: session, scope: scopes.join(' '), roles })
        .setProtectedHeader({ alg: 'ES256' })
        .setIssuer(LOCAL_ISSUER)
        .setAudience(AUDIENCE)
        .setSubject(user)
        .setIssuedAt(new Date(now))
        .setExpirationTime(new Date(now + 12 * 3_600_000))
        .sign(privateKey),
  }
}

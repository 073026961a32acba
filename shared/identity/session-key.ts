import { importJWK, type JWTPayload, jwtVerify, SignJWT } from 'jose'
import type { Session } from '../core/session.ts'
import type { Settings } from '../settings/worker.ts'
import { publicKey } from './keys.ts'
import { AGENT_ISSUER } from './trust.ts'

/** Signs with the gateway's key. */
export async function signed(claims: JWTPayload, key = ''): Promise<string> {
  return new SignJWT(claims)
    .setProtectedHeader({ alg: 'ES256' })
    .setIssuedAt()
    .sign(await importJWK(JSON.parse(key), 'ES256'))
}

/** A token that every tool verifies for itself. It lasts until `exp`, in seconds. */
export function agentToken(
  { tenant, user, id, scopes, roles, grant }: Session,
  exp: number,
  key: string | undefined,
): Promise<string> {
  const who = { sub: user, tenant_id: tenant, sid: id, scp: scopes, roles, grant }
  return signed({ iss: AGENT_ISSUER, aud: AGENT_ISSUER, exp, ...who }, key)
}

export async function signingKeyProblem({
  SESSION_SIGNING_KEY: key,
}: Settings): Promise<string | undefined> {
  if (!key || (await signed({}, key).catch(() => undefined))) return undefined
  return 'SESSION_SIGNING_KEY must be a private ES256 JWK. `toolward key` makes one'
}

/** Signs as the gateway does and verifies as a tool does, to see that agent tokens would be accepted. */
export async function sessionKeyProblem(settings: Settings): Promise<string | undefined> {
  const { SESSION_SIGNING_KEY: signing, SESSION_PUBLIC_KEY: verifying = '' } = settings
  try {
    if (signing) await jwtVerify(await signed({}, signing), publicKey(verifying))
    return undefined
  } catch {
    return (
      (await signingKeyProblem(settings)) ??
      'SESSION_PUBLIC_KEY is not the public half of SESSION_SIGNING_KEY, so agent tokens would be refused. Deploy with SESSION_SIGNING_KEY set, or delete that secret'
    )
  }
}

import { importJWK, type JWTPayload, jwtVerify } from 'jose'

export interface BaselineEnv {
  JWT_PUBLIC_KEY: string
  JWT_ISSUER: string
  JWT_AUDIENCE: string
  TOOLWARD_RECEIPTS: KVNamespace
  TOOLWARD_REVOCATIONS: KVNamespace
}

let key: Awaited<ReturnType<typeof importJWK>> | undefined

/** As jose's documentation has it: the key is imported once, and each token verified. */
export async function verify(
  header: string | undefined,
  env: BaselineEnv,
): Promise<JWTPayload | undefined> {
  key ??= await importJWK(JSON.parse(env.JWT_PUBLIC_KEY), 'ES256')
  const pinned = { issuer: env.JWT_ISSUER, audience: env.JWT_AUDIENCE, algorithms: ['ES256'] }
  try {
    const { payload } = await jwtVerify(header?.slice('Bearer '.length) ?? '', key, pinned)
    return String(payload.scope).split(' ').includes('orders') ? payload : undefined
  } catch {
    return undefined
  }
}

export function sessionOf({ tenant_id, sub, sid }: JWTPayload): string {
  return `${tenant_id}:${sub}:${sid}`
}

/** The same, unless the session has been ended. */
export async function verifyUnrevoked(
  header: string | undefined,
  env: BaselineEnv,
): Promise<JWTPayload | undefined> {
  const claims = await verify(header, env)
  const revoked =
    claims && (await env.TOOLWARD_REVOCATIONS.get(sessionOf(claims), { cacheTtl: 30 }))
  return revoked ? undefined : claims
}

const cache = new Map<string, { claims: JWTPayload; until: number }>()

/** The same, with each answer kept for 30 s, as ours is. */
export async function verifyCached(header = '', env: BaselineEnv): Promise<JWTPayload | undefined> {
  const known = cache.get(header)
  if (known && Date.now() < known.until) return known.claims
  const claims = await verifyUnrevoked(header, env)
  if (!claims) return undefined
  if (cache.size >= 1000) cache.clear()
  cache.set(header, { claims, until: Math.min(1000 * (claims.exp ?? 0), Date.now() + 30_000) })
  return claims
}

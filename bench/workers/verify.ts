import { importJWK, type JWTPayload, jwtVerify } from 'jose'

export interface BaselineEnv {
  JWT_PUBLIC_KEY: string
  JWT_ISSUER: string
  JWT_AUDIENCE: string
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

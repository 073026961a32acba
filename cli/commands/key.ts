import type { Io } from '../io.ts'
import { newKey } from '../local-key.ts'
import { withSessionKey } from '../settings.ts'

export async function key(options: { public?: boolean }, { env }: Io): Promise<string> {
  if (!options.public) return JSON.stringify(await newKey())
  const { SESSION_PUBLIC_KEY } = withSessionKey({ SESSION_SIGNING_KEY: env.SESSION_SIGNING_KEY })
  if (!SESSION_PUBLIC_KEY) throw new Error('Set SESSION_SIGNING_KEY to a key from `toolward key`')
  return String(SESSION_PUBLIC_KEY)
}

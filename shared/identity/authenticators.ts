import { type Bindings, bind, type EnvOf, type RawEnv } from '../core/bindings.ts'
import { hashText } from '../core/json.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'

/** A way in besides JWTs. They are tried in order, and JWTs last. */
export interface Authenticator {
  /** In lower case. */
  header: string
  bindings?: Bindings
  /** Gives `undefined` for a credential that is not of its kind. Throwing refuses as `unavailable`. */
  authenticate(credential: string, env: RawEnv): Awaitable<Session | Refusal | undefined>
}

export interface LookupOptions<B extends Bindings> {
  /** What these credentials start with, which tells them from others in the same header. */
  prefix: string
  /** The default is `authorization`, as a bearer token. */
  header?: string
  bindings?: B
  /** Finds the session for a credential's SHA-256, in hex. The credential itself is never stored. */
  lookUp(hash: string, env: EnvOf<B>): Awaitable<Session | null | undefined>
}

/**
 * API keys and opaque session tokens: anything that is looked up and not verified. Nothing is
 * cached, so deleting one ends it as soon as your store says so.
 *
 * @example opaqueCredentials({ prefix: 'key_', bindings: { KEYS: kv('keys') }, lookUp: (hash, env) => env.KEYS.get(hash, 'json') })
 */
export function opaqueCredentials<B extends Bindings>({
  prefix,
  header = 'authorization',
  bindings,
  lookUp,
}: LookupOptions<B>): Authenticator {
  return {
    header: header.toLowerCase(),
    bindings,
    async authenticate(credential, env) {
      if (!credential.startsWith(prefix)) return undefined
      const session = await lookUp(hashText(credential), bind(bindings, env))
      return session ?? refuse('unauthenticated', 'The credential is not valid here.')
    },
  }
}

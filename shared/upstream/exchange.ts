import * as v from 'valibot'
import { readBytes } from '../contract/arguments/body.ts'
import type { RawEnv } from '../core/bindings.ts'
import { clip, digest } from '../core/json.ts'
import { refuse } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import { tokenOf } from '../identity/tokens.ts'
import { Declined } from './failures.ts'
import { type Address, urlOf } from './upstream.ts'

/** RFC 8693: the authorization server trades the caller's token for one that is meant for the upstream. */
export interface Exchange {
  /** Its token endpoint. */
  url: Address
  clientId: string
  /** The name of the secret that holds the client's. */
  clientSecret: string
  audience?: string
  resource?: string
  scope?: string
}

const TYPE = 'urn:ietf:params:oauth:token-type:'
const CACHE_SIZE = 1000
/** A token is not used in its last seconds, nor for longer than this. */
const LIFE_MS = { margin: 30_000, most: 300_000 }
const MAX_ANSWER_BYTES = 64 * 1024

const Issued = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    access_token: v.pipe(v.string(), v.nonEmpty()),
    expires_in: v.optional(v.union([v.number(), v.string()]), 0),
  }),
)

async function ask(
  { url, clientId, clientSecret, ...wanted }: Exchange,
  subject: { token: string; type: string },
  env: RawEnv,
  signal: AbortSignal,
): Promise<v.InferOutput<typeof Issued>> {
  const body = new URLSearchParams({
    grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
    subject_token: subject.token,
    subject_token_type: TYPE + subject.type,
  })
  for (const [name, value] of Object.entries(wanted)) if (value) body.set(name, value)
  const client = [clientId, String(env[clientSecret])].map(encodeURIComponent).join(':')
  const headers = { authorization: `Basic ${btoa(client)}`, accept: 'application/json' }
  const init = { method: 'POST', headers, body, signal, redirect: 'manual' } as const
  const response = await fetch(urlOf(url, env), init)
  const text = new TextDecoder().decode(await readBytes(response, MAX_ANSWER_BYTES))
  const issued = v.safeParse(Issued, text)
  // A server that hands the caller's own token back would have us pass it on.
  if (response.ok && issued.success && issued.output.access_token !== subject.token)
    return issued.output
  // Only the code is kept, as the rest may quote a token.
  const code = clip(/"error":\s*"(\w+)"/.exec(text)?.[1] ?? 'no usable token', 60)
  const detail = `The token exchange answered ${response.status}: ${code}`
  if (response.status >= 500 || response.status === 429) throw new Error(detail)
  throw new Declined(
    refuse('forbidden', 'This user was given no access to the service. Do not retry.', { detail }),
  )
}

/** Only finished exchanges are kept. On Workers, a pending one would hang the next request. */
export function exchanger(
  exchange: Exchange,
): (session: Session, env: RawEnv, signal: AbortSignal) => Promise<string | undefined> {
  const held = new Map<string, { token: string; until: number }>()
  return async (session, env, signal) => {
    const token = tokenOf(session)
    if (token === undefined) return undefined
    const key = digest(token)
    const known = held.get(key)
    if (known && Date.now() < known.until) return known.token
    // An agent token is ours, and no access token of that server's.
    const subject = { token, type: session.grant ? 'jwt' : 'access_token' }
    const { access_token, expires_in } = await ask(exchange, subject, env, signal)
    const life = Math.min(Number(expires_in) * 1000 - LIFE_MS.margin, LIFE_MS.most)
    held.delete(key)
    if (held.size >= CACHE_SIZE) held.delete(held.keys().next().value ?? '')
    held.set(key, { token: access_token, until: Date.now() + life })
    return access_token
  }
}

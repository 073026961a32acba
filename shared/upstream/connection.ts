import { type Bindings, bind, type EnvOf, type RawEnv, secret } from '../core/bindings.ts'
import { describeError } from '../core/log.ts'
import { Refusal, refuse, refused, unavailable } from '../core/refusal.ts'
import { secretRemover, withoutSecrets } from '../core/secrets.ts'
import type { Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'
import { Annotated } from '../tool/answer.ts'
import { type Exchange, exchanger } from './exchange.ts'
import { Declined } from './failures.ts'
import { type Address, addressBindings, urlOf } from './upstream.ts'

/** Where a credential goes. The default is a bearer token. */
export interface Placement {
  /** In this header, as it is. */
  header?: string
  /** In this parameter of the query. */
  query?: string
  /** As HTTP Basic, from `user:password`. */
  basic?: boolean
}

type Source<B extends Bindings> =
  | { secret: string }
  | { bindings?: B; lookUp(session: Session, env: EnvOf<B>): Awaitable<string | null | undefined> }
  | { exchange: Exchange }

export interface Connection<B extends Bindings = Bindings> {
  url: Address
  /** One `secret` for all callers, or each caller's own: by `lookUp`, or by a token `exchange`. */
  credential?: Placement & Source<B>
}

export type Fetch = (target: string | URL, init?: RequestInit) => Promise<Response>

/** The way to an upstream. */
export interface Line {
  bindings: Bindings
  exchanges: boolean
  /** Runs `use` with a `fetch` that has this caller's credential, and keeps that out of what it throws. */
  open<T>(
    caller: { env: RawEnv; signal: AbortSignal; session?: Session },
    use: (fetch: Fetch, secrets: readonly string[]) => Promise<T>,
  ): Promise<T>
}

const MAX_RESPONSE_BYTES = 8 * 1024 * 1024

function limited(response: Response): Response {
  let length = 0
  const limit = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      length += chunk.length
      if (length > MAX_RESPONSE_BYTES) throw new Error("The upstream's answer is too long")
      controller.enqueue(chunk)
    },
  })
  return response.body ? new Response(response.body.pipeThrough(limit), response) : response
}

/** A `fetch` that adds the credential for one origin only, and follows no redirect. */
export function fetchWith(origin: string, value?: string, placement: Placement = {}): Fetch {
  const { header, query, basic } = placement
  return (target, init) => {
    const [url, headers] = [new URL(target), new Headers(init?.headers)]
    if (value !== undefined && url.origin === origin) {
      if (query) url.searchParams.set(query, value)
      else if (header) headers.set(header, value)
      else if (!basic) headers.set('authorization', `Bearer ${value}`)
      else headers.set('authorization', `Basic ${new TextEncoder().encode(value).toBase64()}`)
    }
    return fetch(url, { ...init, headers, redirect: 'manual' })
  }
}

/** The pipeline scrubs the secrets that a tool declares. It cannot know a caller's own. */
function scrubbed(answer: unknown, secrets: readonly string[]): unknown {
  if (refused(answer))
    return new Refusal(
      withoutSecrets(answer.error, secrets),
      withoutSecrets(answer.detail, secrets),
    )
  if (!(answer instanceof Annotated)) return withoutSecrets(answer, secrets)
  const { result, version, content } = answer
  return new Annotated(withoutSecrets(result, secrets), version, withoutSecrets(content, secrets))
}

type Finder = (session: Session, env: RawEnv, signal: AbortSignal) => Awaitable<unknown>

function finderOf<B extends Bindings>(source: Source<B>): { bindings: Bindings; own?: Finder } {
  if ('secret' in source) return { bindings: { [source.secret]: secret() } }
  if ('lookUp' in source)
    return {
      bindings: source.bindings ?? {},
      own: (session, env) => source.lookUp(session, bind(source.bindings, env)),
    }
  const { url, clientSecret } = source.exchange
  return {
    bindings: { ...addressBindings(url), [clientSecret]: secret() },
    own: exchanger(source.exchange),
  }
}

async function ownCredential(find: () => Awaitable<unknown>): Promise<string> {
  let found: unknown
  try {
    found = await find()
  } catch (error) {
    if (error instanceof Declined) throw error
    throw new Declined(
      unavailable("The user's credential cannot be had now. Retry shortly.", error),
    )
  }
  if (typeof found === 'string' && found !== '') return found
  throw new Declined(
    refuse(
      'forbidden',
      'This user has no credential for the service. Tell them, and do not retry.',
    ),
  )
}

export function lineTo<B extends Bindings>({ url, credential }: Connection<B>): Line {
  const { bindings, own } = credential ? finderOf(credential) : { bindings: {} }
  return {
    bindings: { ...addressBindings(url), ...bindings },
    exchanges: !!credential && 'exchange' in credential,
    async open({ env, signal, session }, use) {
      const shared =
        credential && 'secret' in credential ? String(env[credential.secret]) : undefined
      const value = own ? await ownCredential(() => session && own(session, env, signal)) : shared
      const send = fetchWith(urlOf(url, env).origin, value, credential)
      const secrets = value === undefined ? [] : [value]
      try {
        return await use(async (target, init) => limited(await send(target, init)), secrets)
      } catch (error) {
        if (error instanceof Declined || value === undefined) throw error
        throw new Error(secretRemover(secrets)(describeError(error)))
      }
    },
  }
}

/** Makes one call. What the upstream or its credential declined is given as a refusal. */
export async function callOn(
  line: Line,
  caller: Parameters<Line['open']>[0],
  call: (fetch: Fetch) => Promise<unknown>,
): Promise<unknown> {
  const declined = (error: unknown): Refusal => {
    if (error instanceof Declined) return error.refusal
    throw error
  }
  return line
    .open(caller, async (fetch, secrets) => scrubbed(await call(fetch).catch(declined), secrets))
    .catch(declined)
}

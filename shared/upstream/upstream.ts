import type { JsonSchema } from '../contract/arguments/json-schema.ts'
import { type Bindings, type RawEnv, secret, variable } from '../core/bindings.ts'
import { clip, digest } from '../core/json.ts'
import { isSecureUrl } from '../core/url.ts'

/** A tool as its own server describes it. */
export interface UpstreamTool {
  name: string
  description?: string
  inputSchema: JsonSchema
  outputSchema?: JsonSchema
  /** Whatever else says how it behaves or is called. This is pinned too. */
  details?: unknown
}

/** A definition that someone has reviewed, with the hash that holds the upstream to it. */
export interface PinnedTool extends UpstreamTool {
  hash: string
}

export interface Upstream {
  bindings: Bindings
  /** The named tools as the upstream now describes them. One that it lacks is left out. */
  describe(names: readonly string[], env: RawEnv, signal: AbortSignal): Promise<UpstreamTool[]>
  call(
    tool: UpstreamTool,
    args: Record<string, unknown>,
    env: RawEnv,
    signal: AbortSignal,
  ): Promise<unknown>
}

export function hashOf({
  name,
  description,
  inputSchema,
  outputSchema,
  details,
}: UpstreamTool): string {
  return digest({ name, description, inputSchema, outputSchema, details })
}

/** A URL, or the name of the variable that holds it. */
export type Address = string | { variable: string }

export interface Connection {
  url: Address
  /** The upstream's own credential. It is sent as a bearer token, or as it is in `header`. */
  credential?: { secret: string; header?: string }
}

const MAX_RESPONSE_BYTES = 8 * 1024 * 1024

export function connectionBindings({ url, credential }: Connection, ...more: Address[]): Bindings {
  const variables = [url, ...more].flatMap((address) =>
    typeof address === 'string' ? [] : [[address.variable, variable()]],
  )
  return { ...Object.fromEntries(variables), ...(credential && { [credential.secret]: secret() }) }
}

export function urlOf(address: Address, env: RawEnv): URL {
  const url = typeof address === 'string' ? address : String(env[address.variable])
  if (!isSecureUrl(url)) throw new Error('An upstream needs an https: URL, or http: on loopback')
  return new URL(url)
}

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

/** A `fetch` that adds the credential for the upstream's origin only, and follows no redirect. */
export function upstreamFetch(
  { url, credential }: Connection,
  env: RawEnv,
): (target: string | URL, init?: RequestInit) => Promise<Response> {
  const { origin } = urlOf(url, env)
  return async (target, init) => {
    const headers = new Headers(init?.headers)
    if (credential && new URL(target).origin === origin) {
      const value = String(env[credential.secret])
      headers.set(
        credential.header ?? 'authorization',
        credential.header ? value : `Bearer ${value}`,
      )
    }
    return limited(await fetch(target, { ...init, headers, redirect: 'manual' }))
  }
}

/** An upstream's own words about a failure, for the model. */
export function upstreamSaid(text: string): string {
  return `The service answered: ${clip(text, 1000)}`
}

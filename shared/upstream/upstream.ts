import type { JsonSchema } from '../contract/arguments/json-schema.ts'
import { type Bindings, type RawEnv, variable } from '../core/bindings.ts'
import { digest } from '../core/json.ts'
import type { Session } from '../core/session.ts'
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
  /** The contract's version and its earlier ones, which `toolward wrap` keeps count of. */
  version?: string
  retired?: readonly string[]
  /** Of an OpenAPI document that no Worker can read: what its server said of it, if anything. */
  largeDocument?: { stamp?: string }
}

/** For whom a call is made, and on what condition. */
export interface Behalf {
  session?: Session
  /** Gives the answer's `ETag` as its version. */
  wantsTag?: boolean
  /** The `ETag` that the record must still have, or `null` if there must be no record. */
  ifMatch?: string | null
}

export interface Upstream {
  bindings: Bindings
  /** Whether it needs the caller's token, which a task no longer has. */
  exchanges?: boolean
  /** The named tools as the upstream now describes them. One that it lacks is left out. */
  describe(
    names: readonly string[],
    env: RawEnv,
    signal: AbortSignal,
    behalf?: Behalf,
  ): Promise<UpstreamTool[]>
  /** The hashes that this tool has now, where there is a better way to them than `describe`. */
  hashes?(tool: PinnedTool, env: RawEnv, signal: AbortSignal, behalf: Behalf): Promise<string[]>
  /** Gives a result, which may be annotated, or a refusal. */
  call(
    tool: UpstreamTool,
    args: Record<string, unknown>,
    env: RawEnv,
    signal: AbortSignal,
    behalf?: Behalf,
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

export function addressBindings(...addresses: (Address | undefined)[]): Bindings {
  return Object.fromEntries(
    addresses.flatMap((address) =>
      typeof address === 'object' ? [[address.variable, variable()]] : [],
    ),
  )
}

export function urlOf(address: Address, env: RawEnv): URL {
  const url = typeof address === 'string' ? address : String(env[address.variable])
  if (!isSecureUrl(url)) throw new Error('An upstream needs an https: URL, or http: on loopback')
  return new URL(url)
}

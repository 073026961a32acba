import type { D1Database, KVNamespace } from '@cloudflare/workers-types'
import { isRecord } from './json.ts'
import { type Refusal, refuse } from './refusal.ts'

/** A worker's whole environment. Handlers never see it, only the part that they declare. */
export type RawEnv = Readonly<Record<string, unknown>>

export const SETTING_PREFIX = 'TOOLWARD_SETTING_'

/** In a Worker that is also someone's app, the CLI gives settings a prefix, so that none is taken for the app's. */
export function settingIn(env: RawEnv, name: string): unknown {
  return env[env.TOOLWARD_PREFIXED ? SETTING_PREFIX + name : name]
}

export type BindingSpec =
  | { type: 'd1'; name: string; migrations?: string; seed?: string }
  | { type: 'kv'; name: string }
  | { type: 'secret' }
  /** With `bridge`, it is the address of a stdio server, which a local run can start. */
  | { type: 'variable'; bridge?: { command: readonly string[]; secret: string } }
  | { type: 'entry' }

/** Something that a tool needs from the platform: how to provision it, and how to know it. */
export interface Binding<T> {
  spec: BindingSpec
  is(value: unknown): value is T
}

export type Bindings = Readonly<Record<string, Binding<unknown>>>

export type EnvOf<B extends Bindings> = {
  readonly [Name in keyof B]: B[Name] extends Binding<infer T> ? T : never
}

/** Platform objects share no class across runtimes, so they are known by a method. */
export function hasMethod<T extends object>(value: unknown, method: keyof T & string): value is T {
  return isRecord(value) && typeof value[method] === 'function'
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== ''
}

/**
 * A D1 database. `migrations` is a folder of SQL files, and `seed` a module that fills an empty
 * local database; both paths start at the project's root.
 */
export function d1(
  name: string,
  options: { migrations?: string; seed?: string } = {},
): Binding<D1Database> {
  return {
    spec: { type: 'd1', name, ...options },
    is: (value) => hasMethod<D1Database>(value, 'prepare'),
  }
}

export function kv(name: string): Binding<KVNamespace> {
  return {
    spec: { type: 'kv', name },
    is: (value) => hasMethod<KVNamespace>(value, 'getWithMetadata'),
  }
}

/** Text that is deployed as a secret, and scrubbed from this tool's logs. */
export function secret(): Binding<string> {
  return { spec: { type: 'secret' }, is: isText }
}

export function variable(): Binding<string> {
  return { spec: { type: 'variable' }, is: isText }
}

/**
 * The entry of this name in the root wrangler config, whatever its kind. `T` is your word for what
 * that is, as the config has no types.
 *
 * @example bindings: { FILES: binding<R2Bucket>() }
 */
export function binding<T>(): Binding<T> {
  return { spec: { type: 'entry' }, is: (value): value is T => value !== undefined }
}

export function missingBindings(bindings: Bindings, env: RawEnv): string[] {
  return Object.keys(bindings).filter((name) => !bindings[name]?.is(env[name]))
}

function satisfies<B extends Bindings>(env: RawEnv, bindings: B): env is EnvOf<B> {
  return missingBindings(bindings, env).length === 0
}

/** The declared part of an environment, and nothing else. Throws if any of it is missing. */
export function bind<B extends Bindings>(bindings: B | undefined, env: RawEnv): EnvOf<B> {
  const picked: Record<string, unknown> = {}
  for (const name in bindings) picked[name] = env[name]
  if (satisfies<B>(picked, bindings ?? Object.create(null))) return picked
  throw new Error(`Missing bindings: ${missingBindings(bindings ?? {}, env).join(', ')}`)
}

export function checkBindings(bindings: Bindings, env: RawEnv): Refusal | undefined {
  const missing = missingBindings(bindings, env).join(', ')
  return missing
    ? refuse('unavailable', 'This tool is not set up.', { detail: `Missing ${missing}` })
    : undefined
}

export function specsOf(bindings: Bindings): Record<string, BindingSpec> {
  return Object.fromEntries(Object.entries(bindings).map(([name, { spec }]) => [name, spec]))
}

/** One of the toolkit's own bindings, which is known by a method. It throws if that is missing. */
export function required<T extends object>(env: RawEnv, name: string, method: keyof T & string): T {
  const found = env[name]
  if (hasMethod<T>(found, method)) return found
  throw new Error(`Missing binding: ${name}`)
}

interface Namespace<Stub> {
  getByName(name: string): Stub
  jurisdiction(name: string): Namespace<Stub>
}

/** A new stub each time: one belongs to its request, and is spent once it has thrown. */
export function namedObject<Stub>(env: RawEnv, namespace: string, name: string): Stub {
  const all = required<Namespace<Stub>>(env, namespace, 'getByName')
  const place = settingIn(env, 'JURISDICTION')
  return (isText(place) ? all.jurisdiction(place) : all).getByName(name)
}

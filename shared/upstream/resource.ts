import { valuesAt } from '../contract/arguments/paths.ts'
import type { Version } from '../core/call.ts'
import { canonical, digest } from '../core/json.ts'
import { refused } from '../core/refusal.ts'
import type { Duration } from '../core/time.ts'
import { type Resource, resource } from '../guards/resource.ts'
import { type Annotated, annotated, versioned } from '../tool/answer.ts'
import { type ImportedContract, upstreamArguments } from './import.ts'
import type { Upstream } from './upstream.ts'

type Args = Record<string, unknown>

/** The answer's `ETag`, a hash of all that it returns, or the field of its result at a dotted path. */
export type VersionSource = 'etag' | 'hash' | { field: string }

export interface WrappedResourceOptions<Kept> {
  name: string
  /** The tool that reads one whole record. A record is known by the arguments that read it. */
  read: ImportedContract
  version: VersionSource
  /** How long a read licenses a write. The default is 60 s. */
  within?: Duration
  /** What an MCP server's error says when there is no such record. */
  absent?: RegExp
  /** Gives rules the record with a type, from the read's result. It throws if that does not fit. */
  parse?: (result: unknown) => Kept
}

export interface WrappedResource<Kept = unknown> extends Resource<Args, Kept> {
  source: VersionSource
}

/** A guard must answer in 5 s. */
const READ_MS = 4500
const ABSENT = /\bENOENT\b|\b(?:not found|no such|does not exist)\b/i

export function versionIn(answer: Annotated<unknown>, source: VersionSource): Version | undefined {
  if (source === 'etag') return answer.version
  if (source === 'hash') return digest(answer.result, answer.content)
  const [found] = valuesAt(answer.result, source.field)
  return typeof found === 'string' || typeof found === 'number' ? found : undefined
}

/** The record is parsed only if a rule asks for it, so that `readFirst` does not depend on its shape. */
function parsing(
  { load }: Resource<Args>,
  parse: (result: unknown) => unknown,
): Resource<Args>['load'] {
  return async (id, call) => {
    const found = await load?.(id, call)
    if (!found || refused(found)) return found
    const { result, version } = found
    return {
      result,
      version,
      get record() {
        return parse(result)
      },
    }
  }
}

/**
 * A kind of record behind an upstream. Before a write, it is looked up by calling its read.
 *
 * @example wrappedResource(upstream, { name: 'file', read: readFile, version: 'hash' })
 */
export function wrappedResource<Kept = unknown>(
  upstream: Upstream,
  options: WrappedResourceOptions<Kept>,
): WrappedResource<Kept>
export function wrappedResource(
  upstream: Upstream,
  options: WrappedResourceOptions<unknown>,
): WrappedResource {
  const { name, read, version: source, within, absent = ABSENT, parse } = options
  if (read.risk !== 'read') throw new TypeError(`${name}: ${read.name} is no read`)
  const made: Resource<Args> = resource({
    name,
    within,
    key: canonical,
    read: { tool: read, arguments: (id: Args) => id },
    bindings: upstream.bindings,
    async load(id, { session, env }) {
      const args = upstreamArguments(read, id, session)
      const behalf = { session, wantsTag: source === 'etag' }
      const answer = await upstream.call(
        read.pinned,
        args,
        env,
        AbortSignal.timeout(READ_MS),
        behalf,
      )
      if (!refused(answer)) {
        const version = versionIn(annotated(answer), source)
        if (version === undefined) throw new Error(`${read.name} gave no ${canonical(source)}`)
        return versioned(answer, version)
      }
      const { code, message, retryable } = answer.error
      if (code === 'not_found' || (code === 'tool_failed' && absent.test(message))) return undefined
      if (retryable) throw new Error(answer.detail ?? message)
      // The caller is sent to the read, and sees why that fails.
      return made.changed(id)
    },
  })
  return { ...made, source, load: parse ? parsing(made, parse) : made.load }
}

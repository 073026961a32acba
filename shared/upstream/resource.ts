import { valuesAt } from '../contract/arguments/paths.ts'
import type { Version } from '../core/call.ts'
import { canonical, digest } from '../core/json.ts'
import { refused } from '../core/refusal.ts'
import type { Duration } from '../core/time.ts'
import { type Resource, resource } from '../guards/resource.ts'
import { type Annotated, annotated } from '../tool/answer.ts'
import { type ImportedContract, upstreamArguments } from './import.ts'
import type { Upstream } from './upstream.ts'

type Args = Record<string, unknown>

/** The answer's `ETag`, a hash of all that it returns, or the field of its result at a dotted path. */
export type VersionSource = 'etag' | 'hash' | { field: string }

export interface WrappedResourceOptions {
  name: string
  /** The tool that reads one whole record. A record is known by the arguments that read it. */
  read: ImportedContract
  version: VersionSource
  /** How long a read licenses a write. The default is 60 s. */
  within?: Duration
  /** What an MCP server's error says when there is no such record. */
  absent?: RegExp
}

export interface WrappedResource extends Resource<Args> {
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

/**
 * A kind of record behind an upstream. Before a write, its version is looked up by calling its read.
 *
 * @example wrappedResource(upstream, { name: 'file', read: readFile, version: 'hash' })
 */
export function wrappedResource(
  upstream: Upstream,
  options: WrappedResourceOptions,
): WrappedResource {
  const { name, read, version: source, within, absent = ABSENT } = options
  if (read.risk !== 'read') throw new TypeError(`${name}: ${read.name} is no read`)
  const made = resource({
    name,
    within,
    key: canonical,
    read: { tool: read, arguments: (id: Args) => id },
    bindings: upstream.bindings,
    async version(id, { session, env }) {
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
        return version
      }
      const { code, message, retryable } = answer.error
      if (code === 'not_found' || (code === 'tool_failed' && absent.test(message))) return undefined
      if (retryable) throw new Error(answer.detail ?? message)
      // Nobody has read this version, so the caller is sent to the read, and sees why that fails.
      return crypto.randomUUID()
    },
  })
  return { ...made, source }
}

import { DefinitionError } from '../contract/lint.ts'
import type { Bindings } from '../core/bindings.ts'
import { canonical } from '../core/json.ts'
import { refuse, refused } from '../core/refusal.ts'
import { type Duration, milliseconds } from '../core/time.ts'
import type { Guard } from '../guards/guard.ts'
import { isRecordGuard, type RecordGuard } from '../guards/read-first.ts'
import { type ToolWorker, toolWorker } from '../serve/worker.ts'
import { Annotated, annotated } from '../tool/answer.ts'
import type { Implementation } from '../tool/definition.ts'
import { Declined } from './failures.ts'
import { type ImportedContract, upstreamArguments } from './import.ts'
import { PRECONDITION_FAILED } from './openapi/answer.ts'
import { type VersionSource, versionIn, type WrappedResource } from './resource.ts'
import { hashOf, type PinnedTool, type Upstream } from './upstream.ts'

type Args = Record<string, unknown>

const DESCRIBE_MS = 4500

export interface ProxyOptions
  extends Omit<Implementation<Args, unknown, Bindings>, 'run' | 'bindings' | 'isolate'> {
  /** How long a matching definition is trusted before it is fetched again. The default is 30 s. */
  recheck?: Duration
  /** Where the answer has the record's version, for a resource that is no `wrappedResource`. */
  version?: VersionSource
}

function unchanged(pinned: PinnedTool, upstream: Upstream, recheckMs: number): Guard<unknown> {
  let trustedUntil = 0
  return {
    name: 'pinned',
    bindings: upstream.bindings,
    escalates: false,
    async check(call) {
      if (Date.now() < trustedUntil) return undefined
      const asking = [
        call.bind(upstream.bindings),
        AbortSignal.timeout(DESCRIBE_MS),
        { session: call.session },
      ] as const
      let found: string[]
      try {
        found =
          (await upstream.hashes?.(pinned, ...asking)) ??
          (await upstream.describe([pinned.name], ...asking)).map(hashOf)
      } catch (error) {
        if (error instanceof Declined) return error.refusal
        throw error
      }
      if (found.includes(pinned.hash)) {
        trustedUntil = Date.now() + recheckMs
        return undefined
      }
      const message =
        'The service behind this tool has changed it. It is off until an operator has reviewed that.'
      return refuse('version_mismatch', message, {
        detail: `Pinned ${pinned.hash}, found ${found[0] ?? 'no such tool'}`,
      })
    },
  }
}

function isWrapped(resource: object): resource is Pick<WrappedResource, 'source'> {
  return 'source' in resource
}

/** The guard whose record has a version, with where that is to be found. */
function versioning(
  { name }: ImportedContract,
  guards: readonly Guard<Args>[],
  version: VersionSource | undefined,
): { guard: RecordGuard<Args>; source: VersionSource | undefined } | undefined {
  const versioned = guards.filter(isRecordGuard).filter(({ record }) => record.resource.versioned)
  const sources = versioned.map(({ record: { resource } }) =>
    isWrapped(resource) ? resource.source : version,
  )
  const problems = versioned.flatMap((guard, at) =>
    guard.record.reads && !sources[at]
      ? `${guard.name}: no write could follow, as the upstream's answer has no version. Use wrappedResource, or give proxyWorker a version`
      : [],
  )
  if (new Set(sources.map((source) => JSON.stringify(source))).size > 1)
    problems.push('guards: an answer has one version, so its records must find theirs in one way')
  if (problems.length > 0) throw new DefinitionError(name, problems)
  const guard = versioned.find(({ record }) => !record.reads) ?? versioned[0]
  return guard && { guard, source: sources[0] }
}

/** A guard in shadow mode must change nothing about the call, but an enforced rule may have seen its record. */
function isReliedOn(guard: Guard<Args>, guards: readonly Guard<Args>[], args: Args): boolean {
  if (!guard.shadow) return true
  const own = canonical(guard.subjects?.(args)[0])
  return guards.some(
    ({ shadow, check, subjects }) =>
      !shadow && check && subjects?.(args).some((subject) => canonical(subject) === own),
  )
}

/**
 * Puts a guarded Worker in front of a tool that already exists. The caller's token stops here.
 *
 * @example export default proxyWorker(createTicket, mcpServer({ url, credential: { secret: 'DESK_KEY' } }))
 */
export function proxyWorker(
  contract: ImportedContract,
  upstream: Upstream,
  options: ProxyOptions = {},
): ToolWorker {
  const { recheck = '30s', version, ...rest } = options
  const guards = options.guards?.flat() ?? []
  const { pinned } = contract
  if (upstream.exchanges && contract.task !== 'forbidden')
    throw new DefinitionError(contract.name, [
      "task: a task does not keep the caller's token, to exchange it",
    ])
  const { guard, source } = versioning(contract, guards, version) ?? {}
  const wantsTag = source === 'etag'
  const writes = guard?.record.reads === false

  return toolWorker(contract, {
    ...rest,
    bindings: upstream.bindings,
    guards: [unchanged(pinned, upstream, milliseconds(recheck)), ...guards],
    async run(args, { session, env, signal, version: checked, callId }) {
      const conditional = wantsTag && writes && isReliedOn(guard, guards, args)
      const ifMatch = conditional ? (checked?.toString() ?? null) : undefined
      const sent = upstreamArguments(contract, args, session)
      const given = await upstream.call(pinned, sent, env, signal, { session, wantsTag, ifMatch })
      if (refused(given))
        return conditional && given.detail === PRECONDITION_FAILED
          ? guard.record.changed(args)
          : given
      if (!guard) return given
      const answer = annotated(given)
      // A write's answer is not what a read would return. Where it shows no version, the next write needs a read.
      const shown = source && !(writes && source === 'hash') ? versionIn(answer, source) : undefined
      return new Annotated(answer.result, shown ?? (writes ? callId : undefined), answer.content)
    },
  })
}

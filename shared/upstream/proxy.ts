import type { Bindings } from '../core/bindings.ts'
import { refuse } from '../core/refusal.ts'
import { type Duration, milliseconds } from '../core/time.ts'
import type { Guard } from '../guards/guard.ts'
import { type ToolWorker, toolWorker } from '../serve/worker.ts'
import type { Implementation } from '../tool/definition.ts'
import { fillIdentity, type ImportedContract } from './import.ts'
import { hashOf, type PinnedTool, type Upstream } from './upstream.ts'

const DESCRIBE_MS = 4500

export interface ProxyOptions
  extends Omit<
    Implementation<Record<string, unknown>, unknown, Bindings>,
    'run' | 'bindings' | 'isolate'
  > {
  /** How long a matching definition is trusted before it is fetched again. The default is 30 s. */
  recheck?: Duration
}

function unchanged(pinned: PinnedTool, upstream: Upstream, recheckMs: number): Guard<unknown> {
  let trustedUntil = 0
  return {
    name: 'pinned',
    bindings: upstream.bindings,
    escalates: false,
    async check(call) {
      if (Date.now() < trustedUntil) return undefined
      const env = call.bind(upstream.bindings)
      const found = await upstream.describe([pinned.name], env, AbortSignal.timeout(DESCRIBE_MS))
      const hash = found.map(hashOf).join()
      if (hash === pinned.hash) {
        trustedUntil = Date.now() + recheckMs
        return undefined
      }
      const message =
        'The service behind this tool has changed it. It is off until an operator has reviewed that.'
      return refuse('version_mismatch', message, {
        detail: `Pinned ${pinned.hash}, found ${hash || 'no such tool'}`,
      })
    },
  }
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
  const { guards = [], recheck = '30s', ...rest } = options
  const { pinned, identity } = contract
  const { bindings } = upstream
  return toolWorker(contract, {
    ...rest,
    bindings,
    guards: [unchanged(pinned, upstream, milliseconds(recheck)), ...guards],
    run: (args, { session, env, signal }) =>
      upstream.call(pinned, fillIdentity(args, identity, session), env, signal),
  })
}

import type { RawEnv } from '../core/bindings.ts'
import { describeError, logFault } from '../core/log.ts'
import { withoutCredentials } from '../core/secrets.ts'
import { withDeadline } from '../core/time.ts'
import { KeyUnusable, requireKey, unusableKey } from '../identity/keys.ts'
import { reach } from '../judge/endpoint.ts'
import { judgeUrl } from '../judge/providers.ts'
import type { Services } from '../pipeline/call/services.ts'
import { workflowBinding } from '../state/stores.ts'
import type { Manifest } from '../tool/manifest.ts'

/** Where a tool's Worker lists its tools, so that the gateway need not ask once for each. */
export const SERVED_HEADER = 'toolward-tools'

const CACHE_MS = 5000
const PROBE_MS = 4000
const READ = { type: 'json', cacheTtl: 30 } as const

/** Anyone may read the problem, so the error itself goes only to the platform's log. */
async function probe(name: string, ask: () => Promise<unknown>): Promise<string | undefined> {
  try {
    await withDeadline(PROBE_MS, ask())
    return undefined
  } catch (error) {
    logFault('unhealthy', { name, cause: describeError(error) })
    return error instanceof KeyUnusable ? unusableKey(name) : `no usable answer from ${name}`
  }
}

/** What would stop a good call in this Worker. `missing` are bindings known to be absent. */
export async function ownProblem(
  { problem, env, settings, stores, doorkeeper, callKey }: Services,
  tools: readonly { manifest: Manifest }[],
  missing: readonly string[],
  alsoUses: Manifest['uses'] = [],
): Promise<string | undefined> {
  if (problem) return problem
  const uses = new Set([...alsoUses, ...tools.flatMap(({ manifest }) => manifest.uses)])
  // None of these changes anything.
  const asks: Record<string, () => Promise<unknown>> = {
    TOOLWARD_REVOCATIONS: () => stores.revocations().get('health', READ),
    TOOLWARD_AUDIT: () => stores.audit(null).append([]),
  }
  if (uses.has('ledger') || callKey)
    asks.TOOLWARD_LEDGER = () =>
      stores.sessions({ tenant: 'toolward:health' }).isRevoked({ sessions: [], issuedAt: 0 })
  if (uses.has('receipts') && settings.RECEIPTS === 'kv')
    asks.TOOLWARD_RECEIPTS = () => stores.receipts().get('health', READ)

  const needed = Object.keys(asks)
  if (uses.has('isolate')) needed.push('TOOLWARD_LOADER')
  if (Object.keys(settings.AUDIT_RELAYS).length > 0) needed.push('TOOLWARD_RELAY')
  for (const { manifest } of tools)
    if (manifest.uses.includes('tasks')) needed.push(workflowBinding(manifest.name))
  const absent = new Set([...missing, ...needed.filter((name) => !env[name])])
  if (absent.size > 0) return `missing ${[...absent].join(', ')}`

  for (const { keySetting, key, algorithms } of doorkeeper.issuers)
    asks[keySetting] = () => requireKey(key, algorithms)
  if (callKey) asks.CALL_PUBLIC_KEY = () => requireKey(callKey)
  const judge = globalThis.TOOLWARD_NO_JUDGE ? undefined : uses.has('judge') && judgeUrl(settings)
  if (judge) asks.JUDGE_URL = () => reach(judge)
  const found = await Promise.all(Object.entries(asks).map(([name, ask]) => probe(name, ask)))
  return found.filter(Boolean).join('; ') || undefined
}

export type HealthRoute = (
  env: RawEnv,
  examine: () => Promise<string | undefined>,
) => Promise<Response>

/** The route is public, so an answer is kept for a moment. Work in progress cannot be shared on Workers. */
export function healthRoute(
  headers: Record<string, string>,
  isFinished = (_problem?: string): boolean => true,
): HealthRoute {
  const answers = new WeakMap<RawEnv, { problem: string | undefined; until: number }>()
  return async (env, examine) => {
    let known = answers.get(env)
    if (!known || known.until <= Date.now()) {
      known = { problem: await examine(), until: Date.now() + CACHE_MS }
      if (isFinished(known.problem)) answers.set(env, known)
    }
    const problem = known.problem && withoutCredentials(known.problem)
    return Response.json(
      { ok: !problem, problem },
      { status: problem ? 503 : 200, headers: { ...headers, 'cache-control': 'no-store' } },
    )
  }
}

import { readBody } from '../contract/arguments/body.ts'
import type { Contract } from '../contract/contract.ts'
import { DefinitionError } from '../contract/lint.ts'
import { BASE_HEADER, type CallRequest, INSIDE } from '../contract/request.ts'
import { type Bindings, missingBindings, type RawEnv } from '../core/bindings.ts'
import type { Reply } from '../core/call.ts'
import { notBundled } from '../core/left-out.ts'
import type { Lifetime } from '../core/time.ts'
import { extended, type Services, servicesWith } from '../pipeline/call/services.ts'
import { refuseCall, runCall } from '../pipeline/pipeline.ts'
import { hasChanged, type RequestAddress } from '../pipeline/recheck.ts'
import { runTask } from '../pipeline/task-runner.ts'
import { callIn, toResponse } from '../protocols/http.ts'
import type { TaskAddress } from '../state/ledger/task.ts'
import { type Definition, define, type Implementation } from '../tool/definition.ts'
import { type IsolateEntry, isolateEntry } from '../tool/isolate.ts'
import { type Manifest, manifestOf } from '../tool/manifest.ts'
import { healthRoute, ownProblem, SERVED_HEADER } from './health.ts'
import { notFound } from './routes.ts'

/** A tool with its types sealed in, so that different ones can share a list. */
export interface Tool {
  contract: Contract
  manifest: Manifest
  timeoutMs: number
  missing(env: RawEnv): string[]
  /** Where a call that the pipeline has cleared goes on: in a Workflow, or in an isolate. */
  runTask(address: TaskAddress, services: Services): Promise<void>
  insideIsolate?(...parameters: Parameters<IsolateEntry>): ReturnType<IsolateEntry>
  hasChanged(address: RequestAddress, services: Services): Promise<boolean | null>
  call(request: CallRequest, services: Services, lifetime?: Lifetime): Promise<Reply>
}

export interface ToolWorker {
  tools: readonly Tool[]
  fetch(request: Request, env: RawEnv, lifetime?: Lifetime): Promise<Response>
}

function seal<Args>(definition: Definition<Args>): Tool {
  const { contract, bindings } = definition
  return {
    contract,
    manifest: manifestOf(definition),
    timeoutMs: definition.timeoutMs,
    runTask: (address, services) =>
      globalThis.TOOLWARD_NO_TASKS
        ? notBundled()
        : runTask(definition, address, extended(services, contract.sensitive)),
    insideIsolate:
      !globalThis.TOOLWARD_NO_ISOLATES && definition.isolate ? isolateEntry(definition) : undefined,
    hasChanged: async (address, services) =>
      globalThis.TOOLWARD_NO_APPROVALS ? null : hasChanged(definition, address, services),
    missing: (env) => missingBindings(bindings, env),
    call(request, services, lifetime) {
      const reply = runCall(definition, request, services, lifetime)
      // A write must reach its end and its record, even if the caller hangs up.
      if (contract.risk !== 'read') lifetime?.waitUntil(reply)
      return reply
    },
  }
}

/** Indexes by tool name, and throws on a name that is taken. */
export function byName<T extends { contract: Contract }>(tools: readonly T[]): Map<string, T> {
  const index = new Map<string, T>()
  for (const tool of tools) {
    const { name } = tool.contract
    if (index.has(name)) throw new DefinitionError(name, ['name: two tools have it'])
    index.set(name, tool)
  }
  return index
}

/** A tool worker has three routes, which is too few to bundle a router for. */
const PATH = /^(https?:\/\/[^/]*)(\/v1\/tools\/([^/?]+)(\/recheck)?|[^?]*)(?:\?|$)/

/** For the gateway, which has seen to it that someone who may decide is looking. */
async function recheck(request: Request, tool: Tool, services: Services): Promise<Response> {
  const { tenant, user, id, key } = Object(await readBody(request, services.limits))
  const isAddress = [tenant, user, id, key].every((part) => typeof part === 'string')
  return Response.json({
    changed: isAddress ? await tool.hasChanged({ tenant, user, id, key }, services) : null,
  })
}

function serve(tools: readonly Tool[]): ToolWorker {
  const index = byName(tools)
  const servicesFor = servicesWith(tools.flatMap(({ contract }) => contract.sensitive))
  const health = healthRoute({ [SERVED_HEADER]: [...index.keys()].join() })
  return {
    tools,
    async fetch(request, env, lifetime) {
      const services = servicesFor(env)
      const [, origin, path = '', name, rechecks] = PATH.exec(request.url) ?? []
      if (name === undefined || request.method !== 'POST') {
        if (path !== '/health') return notFound(request, services)
        const missing = tools.flatMap((tool) => tool.missing(env))
        return health(env, () => ownProblem(services, tools, missing))
      }
      const tool = index.get(name)
      if (rechecks)
        return tool && origin === INSIDE
          ? recheck(request, tool, services)
          : notFound(request, services)
      const base = origin === INSIDE ? (request.headers.get(BASE_HEADER) ?? undefined) : origin
      const call = callIn(request.headers, name, await readBody(request, services.limits), base)
      return toResponse(await (tool?.call(call, services, lifetime) ?? refuseCall(call, services)))
    },
  }
}

/**
 * Makes the Worker of one tool. It verifies the token and runs every guard itself, and trusts
 * nothing that a gateway says.
 *
 * @example
 * export default toolWorker(cancelOrder, {
 *   bindings: { DB: d1('shop') },
 *   guards: [readFirst(order, (args) => args.order_id)],
 *   run: (args, { session, env, version }) => cancel(env.DB, session, args, version),
 * })
 */
export function toolWorker<Args, Result, B extends Bindings>(
  contract: Contract<Args, Result>,
  implementation: Implementation<NoInfer<Args>, NoInfer<Result>, B>,
): ToolWorker {
  return serve([seal(define(contract, implementation))])
}

/** Serves several tools from one Worker. Each handler still sees only its own bindings. */
export function combine(workers: readonly ToolWorker[]): ToolWorker {
  return serve(workers.flatMap((worker) => worker.tools))
}

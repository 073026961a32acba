import type { ModelCall, Provider } from '../protocols/provider.ts'
import { type Refusal, refuse } from '../tool/refusal.ts'
import { batchKey, callRequest } from '../tool/wire.ts'
import type { Visit } from './route.ts'

/** Cloudflare allows 32 Worker invocations for one request. This leaves some for callers' own. */
const MAX_BATCH = 25

export function checkBatchSize(calls: unknown): Refusal | undefined {
  if (!Array.isArray(calls) || calls.length <= MAX_BATCH) return undefined
  return refuse('too_large', `A batch may hold ${MAX_BATCH} calls. None of these was run.`)
}

/** Reads run together. A write waits for the calls before it, and those after it wait for it. */
export function runBatch(
  { catalogue, services, lifetime, request }: Visit,
  provider: Provider<unknown, unknown>,
  calls: readonly ModelCall[],
  { context, signatures }: { context?: unknown; signatures?: string[] },
): Promise<unknown[]> {
  const { headers } = request.raw
  const results: Promise<unknown>[] = []
  let lastWrite: Promise<unknown> = Promise.resolve()

  for (const [index, call] of calls.entries()) {
    const writes = (catalogue.find(call.name)?.risk ?? 'read') !== 'read'
    const body = { arguments: call.arguments, context, signature: signatures?.[index] }
    const sent = callRequest(
      { tool: call.name, headers, body },
      batchKey(headers.get('idempotency-key'), index),
    )
    const result = (writes ? Promise.all([...results]) : lastWrite)
      .then(() => catalogue.call(sent, services, lifetime))
      .then((reply) => provider.result(call, reply))
    results.push(result)
    if (writes) lastWrite = result
  }
  return Promise.all(results)
}

import { gateway } from 'toolward/gateway'
import type { RawEnv } from '../../shared/core/bindings.ts'
import type { NewEvent } from '../../shared/state/audit/event.ts'
import { Stores } from '../../shared/state/stores.ts'

const CODES = ['invalid_arguments', 'read_required', 'not_found', 'forbidden'] as const
const real = gateway({ tools: [] })

function event(tenant: string, n: number): NewEvent {
  const code = CODES[n % 5] ?? null
  return {
    callId: crypto.randomUUID(),
    tool: `tool_${n % 12}`,
    version: '1.0.0',
    tenant,
    user: `user_${n % 500}`,
    session: `session_${Math.floor(n / 40)}`,
    outcome: code ? 'refused' : 'ok',
    code,
    arguments: {
      order_id: `#W${n}`,
      note: 'A note of about the usual length, as a model would write it.',
    },
    issues:
      code === 'invalid_arguments' ? [{ path: `field_${n % 7}`, message: 'Required' }] : undefined,
  }
}

/** The real gateway, and a way to fill a log faster than by calling tools. */
export default {
  async fetch(request: Request, env: RawEnv): Promise<Response> {
    if (request.method !== 'PUT') return real.fetch(request, env)
    const { tenant, from, count } = await request.json<{
      tenant: string
      from: number
      count: number
    }>()
    await new Stores(env)
      .audit(tenant)
      .append(Array.from({ length: count }, (_, n) => event(tenant, from + n)))
    return new Response()
  },
}

import { callRequest } from '../../contract/request.ts'
import type { Reply } from '../../core/call.ts'
import { refuse } from '../../core/refusal.ts'
import { withTrace } from '../../protocols/mcp.ts'
import type { PlainCall } from '../../protocols/mcp-plain.ts'
import type { Visit } from './route.ts'

/** Hands a `tools/call` to the pipeline. */
export async function callTool(
  { catalogue, services, lifetime, request, base }: Visit,
  { name, sent, meta }: Pick<PlainCall, 'name' | 'sent' | 'meta'>,
  { turn, task = false, declined }: { turn: string | null; task?: boolean; declined?: boolean },
): Promise<Reply> {
  const body = declined
    ? refuse('approval_denied', 'The user chose not to go on with this call. Do not repeat it.')
    : {
        arguments: sent,
        context: meta['toolward/context'],
        signature: meta['toolward/signature'],
        task,
      }
  const call = callRequest(
    { tool: name, headers: withTrace(request.raw.headers, meta.traceparent), body, base },
    meta['toolward/idempotencyKey'],
    meta['toolward/turn'] ?? turn,
  )
  return catalogue.call(call, services, lifetime)
}

import type { CallToolResult, Tool } from '@modelcontextprotocol/server'
import { isRecord } from '../support/json.ts'
import type { Contract } from '../tool/contract.ts'
import type { Reply } from '../tool/wire.ts'
import { modelSchema, perContract } from './model-schema.ts'
import { replyText } from './provider.ts'

/** The 2025 revisions take only objects as structured output. Other results go as text alone. */
function isStructured(contract: Contract | undefined): boolean {
  return contract?.output.json.type === 'object'
}

export const mcpTool = perContract((contract): Tool => {
  const { name, description, risk, output } = contract
  return {
    name,
    description,
    inputSchema: { ...modelSchema(contract), type: 'object' },
    ...(isStructured(contract) && { outputSchema: { ...output.json, type: 'object' } }),
    // A plain write may overwrite something too, so only a read is promised to be harmless.
    annotations: {
      readOnlyHint: risk === 'read',
      destructiveHint: risk !== 'read',
      idempotentHint: risk === 'read',
    },
  }
})

export function mcpResult(reply: Reply, contract: Contract | undefined): CallToolResult {
  const _meta = { 'toolward/callId': reply.callId }
  const text = reply.ok && typeof reply.result === 'string' ? reply.result : replyText(reply)
  const content = [{ type: 'text' as const, text }]
  // Older clients check structured content against the output schema even on an error.
  if (!reply.ok) return { content, isError: true, _meta }
  if (!isStructured(contract) || !isRecord(reply.result)) return { content, _meta }
  return { content, structuredContent: reply.result, _meta }
}

export function isToolCall(message: unknown): message is Record<string, unknown> {
  return isRecord(message) && message.method === 'tools/call'
}

/**
 * The SDK would refuse arguments that are not an object, and drop `__proto__`, before anything
 * was logged. Boxed as `{sent}`, they reach the pipeline exactly as the model wrote them.
 */
export function boxArguments(message: unknown): unknown {
  if (Array.isArray(message)) return message.map(boxArguments)
  if (!isToolCall(message) || !isRecord(message.params)) return message
  return {
    ...message,
    params: { ...message.params, arguments: { sent: message.params.arguments } },
  }
}

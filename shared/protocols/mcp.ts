import type { CallToolResult, Tool } from '@modelcontextprotocol/server'
import { withLongNumbers } from '../contract/arguments/long-numbers.ts'
import type { Contract } from '../contract/contract.ts'
import type { Reply } from '../core/call.ts'
import { type ContentBlock, isContent } from '../core/content.ts'
import { isRecord } from '../core/json.ts'
import { modelSchema, perContract } from './model-schema.ts'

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

function textBlock(value: unknown): ContentBlock {
  return { type: 'text', text: typeof value === 'string' ? value : JSON.stringify(value) }
}

/** A result as blocks, and as structure. A wrapped server's own blocks are inside its result. */
function partsOf(
  { result, content }: Extract<Reply, { ok: true }>,
  contract: Contract | undefined,
): { content: readonly ContentBlock[]; structured: unknown } {
  if (contract?.holdsBlocks && isRecord(result) && isContent(result.content)) {
    const own = result.structuredContent
    const blocks =
      result.content.length > 0 || own === undefined ? result.content : [textBlock(own)]
    return { content: blocks, structured: isRecord(own) ? own : result }
  }
  const structured = isStructured(contract) ? result : undefined
  const showsResult = !!content && (!!structured || content.some(({ type }) => type === 'text'))
  return { content: showsResult ? content : [textBlock(result), ...(content ?? [])], structured }
}

export function mcpResult(reply: Reply, contract: Contract | undefined): CallToolResult {
  const _meta = { 'toolward/callId': reply.callId }
  // Older clients check structured content against the output schema even on an error.
  if (!reply.ok) return { content: [textBlock(reply)], isError: true, _meta }
  const { content, structured } = partsOf(reply, contract)
  if (!contract || !isRecord(structured)) return { content: [...content], _meta }
  // Where that schema says "number", the digits must not be in quotes. An upstream's schema is a plain one.
  const { plain, json } = contract.output
  const structuredContent = plain ? withLongNumbers(structured, json, JSON.rawJSON) : structured
  return { content: [...content], structuredContent, _meta }
}

/** MCP carries a trace context in `_meta`, where HTTP has a header. */
export function withTrace(headers: Headers, traceparent: unknown): Headers {
  if (typeof traceparent !== 'string' || !/^[\w-]+$/.test(traceparent)) return headers
  const traced = new Headers(headers)
  traced.set('traceparent', traceparent)
  return traced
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

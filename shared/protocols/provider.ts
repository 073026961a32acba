import type { Contract } from '../contract/contract.ts'
import type { Reply } from '../core/call.ts'
import type { ContentBlock } from '../core/content.ts'

export interface ModelCall {
  /** The provider's id for the call. Only Gemini may leave it out. */
  id?: string
  name: string
  arguments?: unknown
}

/** A provider's wire format. It translates, and decides nothing. */
export interface Provider<Tool, Result> {
  tools(contracts: readonly Contract[]): Tool[]
  result(call: ModelCall, reply: Reply): Result
}

/** The result, with beside it any block that is not text and that it does not hold itself. */
export function replyValue({ result, content = [] }: Extract<Reply, { ok: true }>): unknown {
  const text = content.length > 0 ? JSON.stringify(result) : ''
  const media = content.filter((block) => block.type !== 'text' && !text.includes(payloadOf(block)))
  return media.length > 0 ? { result, content: media } : result
}

function payloadOf(block: Exclude<ContentBlock, { type: 'text' }>): string {
  if (block.type !== 'resource') return 'data' in block ? block.data : block.uri
  const { resource } = block
  return JSON.stringify('blob' in resource ? resource.blob : resource.text)
}

/** The result, or the whole refusal. */
export function replyText(reply: Reply): string {
  return JSON.stringify(reply.ok ? replyValue(reply) : reply)
}

export interface ObjectSchema {
  type: 'object'
  [keyword: string]: unknown
}

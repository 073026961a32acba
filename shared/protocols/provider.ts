import type { Contract } from '../contract/contract.ts'
import type { Reply } from '../core/call.ts'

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

/** The result alone, or the whole refusal. */
export function replyText(reply: Reply): string {
  return JSON.stringify(reply.ok ? reply.result : reply)
}

export interface ObjectSchema {
  type: 'object'
  [keyword: string]: unknown
}

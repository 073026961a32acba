import { TURN_HEADER } from '../../contract/request.ts'
import type { Reply } from '../../core/call.ts'
import { plainAnswer, plainCall } from '../../protocols/mcp-plain.ts'
import { VIEW_META } from '../../views/surface.ts'
import { callTool } from './mcp-call.ts'
import { type Served, serveBySdk } from './mcp-server.ts'
import { resultWithView } from './mcp-views.ts'
import { privateJson, type Visit } from './route.ts'

/** The SDK checks a handler's own blocks, and knows each era's way to give an error or to ask for a person. */
function needsSdk(reply: Reply): boolean {
  if (reply.ok) return !!reply.content
  return !!reply.error.approval || ['unknown_tool', 'forbidden'].includes(reply.error.code)
}

/** Answers one MCP message, of either era, and keeps nothing afterwards. */
export async function serveMcp(visit: Visit, message: unknown): Promise<Served> {
  const { headers } = visit.request.raw
  const plain = plainCall(headers, message)
  const contract = plain && visit.catalogue.find(plain.name)
  if (!plain || contract?.task !== 'forbidden' || contract.holdsBlocks)
    return serveBySdk(visit, message)

  const reply = await callTool(visit, plain, { turn: headers.get(TURN_HEADER) })
  if (needsSdk(reply)) return serveBySdk(visit, message, reply)
  const result = await resultWithView(visit, plain.name, reply, plain.meta[VIEW_META] === 'inline')
  return { response: privateJson(plainAnswer(plain, result)), modern: plain.modern }
}

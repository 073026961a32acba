import {
  createMcpHandler,
  INVALID_PARAMS,
  isLegacyRequest,
  ProtocolError,
  Server,
  WebStandardStreamableHTTPServerTransport,
} from '@modelcontextprotocol/server'
import { record } from '../audit/record.ts'
import { approvalPrompt, boxArguments, isToolCall, mcpResult, mcpTool } from '../protocols/mcp.ts'
import { refuse } from '../tool/refusal.ts'
import { callRequest } from '../tool/wire.ts'
import type { Visit } from './route.ts'

const INFO = { name: 'toolward', version: '0.1.0' }

/**
 * The SDK's low-level server, made for one request. The high-level one would validate arguments
 * itself, and refuse them without a word to the audit log.
 */
function serverFor(
  { catalogue, services, session, lifetime, request }: Visit,
  onCall: () => void,
): Server {
  const server = new Server(INFO, {
    capabilities: { tools: {} },
    cacheHints: { 'tools/list': { ttlMs: 0, cacheScope: 'private' } },
  })
  server.setRequestHandler('tools/list', () => ({
    tools: catalogue.visibleTo(session, services).map(mcpTool),
  }))
  server.setRequestHandler(
    'tools/call',
    async ({ params: { name, arguments: boxed, _meta } }, { mcpReq }) => {
      onCall()
      const body = { arguments: boxed?.sent, context: _meta?.['toolward/context'] }
      const authorization = request.header('authorization') ?? null
      const call = callRequest(
        { tool: name, authorization, body },
        _meta?.['toolward/idempotencyKey'],
      )
      const reply = await catalogue.call(call, services, lifetime)
      if (!reply.ok && reply.error.code === 'unknown_tool') {
        throw new ProtocolError(INVALID_PARAMS, reply.error.message, reply)
      }
      return approvalPrompt(reply, mcpReq) ?? mcpResult(reply, catalogue.find(name))
    },
  )
  return server
}

/** The SDK's own fallback answers with an event stream, which one plain reply has no use for. */
async function serveLegacy(
  server: Server,
  request: Request,
  parsedBody: unknown,
): Promise<Response> {
  const transport = new WebStandardStreamableHTTPServerTransport({
    sessionIdGenerator: undefined,
    enableJsonResponse: true,
  })
  await server.connect(transport)
  return transport.handleRequest(request, { parsedBody })
}

/** Answers one MCP message, of either era, and keeps nothing afterwards. */
export async function serveMcp(visit: Visit, message: unknown): Promise<Response> {
  const request = visit.request.raw
  const parsedBody = boxArguments(message)
  let unseenCalls = [message].flat().filter(isToolCall).length
  const create = (): Server => serverFor(visit, () => unseenCalls--)
  const response = (await isLegacyRequest(request, parsedBody))
    ? await serveLegacy(create(), request, parsedBody)
    : await createMcpHandler(create, { legacy: 'reject' }).fetch(request, { parsedBody })

  if (!response.ok || unseenCalls > 0) {
    // The SDK refused this before the pipeline saw it. It is a rejection all the same.
    const detail = await response.clone().text()
    await record(
      visit.trail,
      visit.services,
      refuse('malformed_request', 'Not a valid MCP request.', { detail }),
    )
  }
  response.headers.set('cache-control', 'private, no-store')
  return response
}

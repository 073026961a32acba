import {
  createMcpHandler,
  INTERNAL_ERROR,
  INVALID_PARAMS,
  isLegacyRequest,
  type ListToolsResult,
  McpServer,
  ProtocolError,
  Server,
  WebStandardStreamableHTTPServerTransport,
} from '@modelcontextprotocol/server'
import { declaresTasksExtension } from '@modelcontextprotocol/server/ext/tasks'
import * as v from 'valibot'
import type { Contract } from '../../contract/contract.ts'
import { readShape, TURN_HEADER } from '../../contract/request.ts'
import type { Reply } from '../../core/call.ts'
import { type Refusal, refuse, refused, unavailable } from '../../core/refusal.ts'
import { record, reject } from '../../pipeline/call/record.ts'
import { boxArguments, isToolCall, mcpResult } from '../../protocols/mcp.ts'
import {
  approvalPrompt,
  linkRequired,
  SESSION_HEADER,
  sessionIdFor,
  wasDeclined,
} from '../../protocols/mcp-approval.ts'
import { MODERN_REVISION, SERVER_INFO } from '../../protocols/mcp-plain.ts'
import { isTask } from '../../state/ledger/task.ts'
import { VIEW_META } from '../../views/surface.ts'
import { awaitDecision } from './approval-routes.ts'
import { turnOf } from './batch.ts'
import { Narrowed } from './listing.ts'
import { callTool } from './mcp-call.ts'
import { mcpTask, tasksExtension } from './mcp-tasks.ts'
import { resultWithView, serveViews, toolWithView } from './mcp-views.ts'
import type { Visit } from './route.ts'

const MAX_ID_LENGTH = 100
const Search = v.object({ q: Narrowed.q, limit: Narrowed.limit })

/** What came of a message, which the SDK's response does not show. */
interface Seen {
  calls: number
  /** A tool that the caller was forbidden. */
  forbidden?: Contract
  /** Of a plain call that has been made, and left for the SDK to answer. */
  reply?: Reply
}

function bareServer(visit: Visit): Server {
  const cacheHints = { 'tools/list': { ttlMs: 0, cacheScope: 'private' } } as const
  // Only the high-level server takes extensions. With no tools registered, it handles no calls.
  const server = visit.catalogue.hasTasks
    ? new McpServer(SERVER_INFO, { cacheHints, extensions: [tasksExtension(visit)] }).server
    : new Server(SERVER_INFO, { cacheHints })
  server.registerCapabilities({ tools: {} })
  if (visit.catalogue.views.all.length > 0) serveViews(server, visit)
  return server
}

/** A client follows every cursor, so the `q` and `limit` of the address give a list that has none. */
async function listTools(visit: Visit, cursor: string | undefined): Promise<ListToolsResult> {
  const { catalogue, services, session, request } = visit
  async function fail(code: number, refusal: Refusal): Promise<never> {
    throw new ProtocolError(
      code,
      refusal.error.message,
      await reject(visit.trail, services, refusal),
    )
  }
  const visible = await catalogue
    .visibleTo(session, services)
    .catch((error: unknown) =>
      fail(INTERNAL_ERROR, unavailable('The tools cannot be listed now. Retry shortly.', error)),
    )
  const query = readShape(Search, request.query())
  if (refused(query)) return fail(INVALID_PARAMS, query)
  const isWhole = query.q === undefined && query.limit === undefined
  const page = catalogue.listing.page(
    visible,
    isWhole ? { cursor, limit: services.settings.MCP_PAGE_SIZE } : query,
  )
  if (refused(page)) return fail(INVALID_PARAMS, page)
  return {
    tools: page.contracts.map((contract) => toolWithView(visit, contract)),
    nextCursor: (isWhole && page.cursor) || undefined,
  }
}

/** A client comes back as soon as it has opened the link, which is before anyone has decided. */
async function holdFor(visit: Visit, id: unknown): Promise<void> {
  const seconds = visit.services.settings.MCP_APPROVAL_WAIT_SECONDS
  if (typeof id !== 'string' || id.length > MAX_ID_LENGTH) return
  // The call itself says what is wrong, if the ledger cannot be reached.
  await awaitDecision(visit, { id, user: visit.session.user }, seconds).catch(() => undefined)
}

/**
 * The SDK's low-level server, made for one request. The high-level one would validate arguments
 * itself, and refuse them without a word to the audit log.
 */
function serverFor(visit: Visit, turn: string | null, seen: Seen): Server {
  const server = bareServer(visit)
  server.setRequestHandler('tools/list', ({ params }) => listTools(visit, params?.cursor))
  server.setRequestHandler(
    'tools/call',
    async ({ params: { name, arguments: boxed, _meta: meta = {} } }, context) => {
      seen.calls++
      const contract = visit.catalogue.find(name)
      const task = !!contract && contract.task !== 'forbidden' && declaresTasksExtension(context)
      const declined = wasDeclined(context.mcpReq)
      if (!declined) await holdFor(visit, context.mcpReq.requestState())
      const reply =
        seen.reply ??
        (await callTool(visit, { name, sent: boxed?.sent, meta }, { turn, task, declined }))
      if (!reply.ok && reply.error.code === 'unknown_tool') {
        throw new ProtocolError(INVALID_PARAMS, reply.error.message, reply)
      }
      if (!reply.ok && reply.error.code === 'forbidden') seen.forbidden = contract
      if (task && reply.ok && isTask(reply.result))
        return { resultType: 'task', content: [], ...mcpTask(reply.result) }
      if (reply.ok) return resultWithView(visit, name, reply, meta[VIEW_META] === 'inline')
      const link = context.mcpReq.envelope
        ? undefined
        : linkRequired(reply.error, visit.request.raw.headers)
      if (link) throw link
      return approvalPrompt(reply.error, context.mcpReq) ?? mcpResult(reply, contract)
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
  const response = await transport.handleRequest(request, { parsedBody })
  const id = sessionIdFor(parsedBody)
  if (id) response.headers.set(SESSION_HEADER, id)
  return response
}

export type Served = Pick<Seen, 'forbidden'> & { response: Response; modern: boolean }

/** With `reply`, the message is a call that has been made already. */
export async function serveBySdk(visit: Visit, message: unknown, reply?: Reply): Promise<Served> {
  const request = visit.request.raw
  const parsedBody = boxArguments(message)
  const seen: Seen = { calls: 0, reply }
  const turn = Array.isArray(message)
    ? turnOf(request.headers, null, message)
    : request.headers.get(TURN_HEADER)
  const create = (): Server => serverFor(visit, turn, seen)
  // Classifying a message costs as much as a call, and the modern handler does it again anyway.
  const saysModern = request.headers.get('mcp-protocol-version') === MODERN_REVISION
  const response =
    !saysModern && (await isLegacyRequest(request, parsedBody))
      ? await serveLegacy(create(), request, parsedBody)
      : await createMcpHandler(create, { legacy: 'reject' }).fetch(request, { parsedBody })

  if (!response.ok || seen.calls < [message].flat().filter(isToolCall).length) {
    // The SDK refused this before the pipeline saw it. It is a rejection all the same.
    const detail = await response.clone().text()
    await record(
      visit.trail,
      visit.services,
      refuse('malformed_request', 'Not a valid MCP request.', { detail }),
    )
  }
  response.headers.set('cache-control', 'private, no-store')
  return { forbidden: seen.forbidden, response, modern: saysModern }
}

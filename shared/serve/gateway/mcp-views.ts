import {
  type CallToolResult,
  ResourceNotFoundError,
  type Server,
  type Tool,
} from '@modelcontextprotocol/server'
import type { Contract } from '../../contract/contract.ts'
import type { Reply } from '../../core/call.ts'
import { refuse } from '../../core/refusal.ts'
import { record } from '../../pipeline/call/record.ts'
import { mcpResult, mcpTool } from '../../protocols/mcp.ts'
import { appPage, appResource, appUri, hashIn } from '../../protocols/mcp-app.ts'
import { VIEW_META } from '../../views/surface.ts'
import type { Visit } from './route.ts'
import { YEAR_SECONDS } from './view-routes.ts'

export function toolWithView({ catalogue }: Visit, contract: Contract): Tool {
  const view = catalogue.views.of(contract.name)
  return view
    ? { ...mcpTool(contract), _meta: { ui: { resourceUri: appUri(view) } } }
    : mcpTool(contract)
}

/** The view is in `_meta`, which a host gives to its app and not to the model. */
export async function resultWithView(
  { catalogue, session, services }: Visit,
  tool: string,
  reply: Reply,
  inline = false,
): Promise<CallToolResult> {
  const result = mcpResult(reply, catalogue.find(tool))
  const surface =
    reply.ok && (await catalogue.views.draw(tool, reply, { session, services, inline }))
  return surface ? { ...result, _meta: { ...result._meta, [VIEW_META]: surface } } : result
}

/** Offers the pages of the views of this caller's tools. */
export function serveViews(server: Server, { catalogue, session, services, trail }: Visit): void {
  const { views } = catalogue
  server.registerCapabilities({ resources: {} })
  server.setRequestHandler('resources/templates/list', () => ({ resourceTemplates: [] }))
  server.setRequestHandler('resources/list', async () => {
    const tools = await catalogue.visibleTo(session, services)
    return {
      resources: Array.from(
        new Set(tools.flatMap(({ name }) => views.of(name) ?? [])),
        appResource,
      ),
    }
  })
  server.setRequestHandler('resources/read', async ({ params: { uri } }) => {
    const found = views.find(hashIn(uri) ?? '', await catalogue.visibleTo(session, services))
    if (!found) {
      await record(
        trail,
        services,
        refuse('not_found', 'There is no such resource.', { detail: uri }),
      )
      throw new ResourceNotFoundError(uri)
    }
    // An address from before an upgrade is given today's renderer, so it is not for keeping.
    const isFixed = found.isPublished && uri === appUri(found.view, found.hash)
    return {
      contents: [appPage(uri, found.view, found)],
      ttlMs: isFixed ? YEAR_SECONDS * 1000 : 0,
      cacheScope: 'private',
    }
  })
}

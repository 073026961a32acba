import { Hono } from 'hono'
import { healthResponse, notFound } from '../protocols/http.ts'
import { openApiDocument } from '../protocols/openapi.ts'
import type { Contract } from '../tool/contract.ts'
import { servicesFor } from '../tool/services.ts'
import type { ToolWorker } from '../tool/worker.ts'
import { approvalRoutes } from './approval-routes.ts'
import { auditRoutes } from './audit-routes.ts'
import { Catalogue } from './catalogue.ts'
import { mcpRoutes } from './mcp-routes.ts'
import { privateJson, type Routes, signedIn } from './route.ts'
import { toolRoutes } from './tool-routes.ts'

export interface GatewayOptions {
  /** A contract is routed to its own Worker. A tool worker is served inside the gateway. */
  tools: readonly (Contract | ToolWorker)[]
}

export interface Gateway extends ToolWorker {
  routed: readonly Contract[]
}

/**
 * Makes the public Worker, which lists tools and routes calls. It decides nothing about a call.
 *
 * @example export default gateway({ tools: [getOrder, cancelOrder] })
 */
export function gateway({ tools }: GatewayOptions): Gateway {
  const catalogue = new Catalogue(tools)
  const ownDocument = signedIn([], ({ session, services }) =>
    privateJson(openApiDocument(catalogue.visibleTo(session, services))),
  )
  const app = new Hono<Routes>()
    .get('/health', ({ env: { services } }) =>
      healthResponse(services, catalogue.missing(services.env)),
    )
    .get('/openapi.json', (context) =>
      context.req.header('authorization') ? ownDocument(context) : privateJson(openApiDocument([])),
    )
    .route('/', mcpRoutes())
    .route('/v1', toolRoutes())
    .route('/v1/approvals', approvalRoutes())
    .route('/v1/audit', auditRoutes())
    .notFound(({ req, env }) => notFound(req.raw, env.services))

  return {
    tools: catalogue.local,
    routed: catalogue.routed,
    fetch: async (request, env, lifetime) =>
      app.fetch(request, { services: servicesFor(env), catalogue, lifetime }),
  }
}

import { Hono } from 'hono'
import type { Contract } from '../../contract/contract.ts'
import { type BindingSpec, specsOf } from '../../core/bindings.ts'
import type { Authenticator } from '../../identity/authenticators.ts'
import { servicesWith } from '../../pipeline/call/services.ts'
import { openApiDocument } from '../../protocols/openapi.ts'
import type { View } from '../../views/view.ts'
import { notFound } from '../routes.ts'
import type { ToolWorker } from '../worker.ts'
import { approvalRoutes } from './approval-routes.ts'
import { auditRoutes } from './audit-routes.ts'
import { Catalogue } from './catalogue.ts'
import { controlRoutes } from './control-routes.ts'
import { healthRoutes } from './health-routes.ts'
import { mcpRoutes } from './mcp-routes.ts'
import { baseOf, type Middleware, middlewareFor, pathWithin, readBasePath } from './mount.ts'
import { oauthRoutes } from './oauth/routes.ts'
import { pageRoutes } from './page-routes.ts'
import { passkeyRoutes } from './passkey-routes.ts'
import { privateJson, type Routes, signedIn } from './route.ts'
import { sessionRoutes } from './session-routes.ts'
import { signInRoutes } from './sign-in-routes.ts'
import { stateRoute } from './state-route.ts'
import { taskRoutes } from './task-routes.ts'
import { toolRoutes } from './tool-routes.ts'
import { viewRoutes } from './view-routes.ts'

export interface GatewayOptions {
  /** A contract is routed to its own Worker. A tool worker is served inside the gateway. */
  tools: readonly (Contract | ToolWorker)[]
  /** Of tools' results, and of previews. */
  views?: readonly View[]
  /** Ways in besides JWTs. A tool in a Worker of its own must declare them too. */
  authenticators?: readonly Authenticator[]
  /** The path under which an app mounts it, such as `/agent`. */
  basePath?: string
}

export interface Gateway extends ToolWorker {
  routed: readonly Contract[]
  views: readonly View[]
  /** What its authenticators need. */
  bindings: Record<string, BindingSpec>
  basePath: string
  /** For a Hono app: `app.use(tools.middleware)` answers what is under `basePath`, and passes on the rest. */
  middleware: Middleware
}

/**
 * Makes the public Worker, which lists tools and routes calls. It decides nothing about a call.
 *
 * @example export default gateway({ tools: [getOrder, cancelOrder] })
 */
export function gateway(options: GatewayOptions): Gateway {
  const { tools, views = [], authenticators = [] } = options
  const basePath = readBasePath(options.basePath ?? '')
  const catalogue = new Catalogue(tools, views)
  const sensitive = catalogue.contracts.flatMap((contract) => contract.sensitive)
  const servicesFor = servicesWith(sensitive, authenticators)
  const ownDocument = signedIn([], async ({ session, services }) =>
    privateJson(openApiDocument(await catalogue.visibleTo(session, services), basePath)),
  )
  // An app may hand a request over as it came, or with the base path taken off.
  const getPath = (request: Request): string =>
    pathWithin(basePath, request) ?? new URL(request.url).pathname
  const app = new Hono<Routes>(basePath ? { getPath } : {})
    .route('/', healthRoutes())
    .get('/openapi.json', (context) =>
      context.env.services.doorkeeper.isAnonymous(context.req.raw.headers, authenticators)
        ? privateJson(openApiDocument([], basePath))
        : ownDocument(context),
    )
    .route('/', pageRoutes(basePath))
    .route('/', signInRoutes())
    .route('/', oauthRoutes())
    .route('/', mcpRoutes())
    .route('/v1', toolRoutes())
    .route('/v1/session', sessionRoutes())
    .post('/v1/state', stateRoute)
    .route('/v1/views', viewRoutes())
    .route('/v1/tasks', taskRoutes())
    .route('/v1/approvals', approvalRoutes())
    .route('/v1/controls', controlRoutes())
    .route('/v1/passkeys', passkeyRoutes())
    .route('/v1', auditRoutes())
    .notFound(({ req, env }) => notFound(req.raw, env.services))

  const fetch: Gateway['fetch'] = async (request, env, lifetime) => {
    const services = servicesFor(env)
    return app.fetch(request, {
      services,
      catalogue,
      lifetime,
      base: baseOf(request, basePath, services.settings),
    })
  }

  return {
    tools: catalogue.local,
    routed: catalogue.routed,
    views,
    bindings: specsOf(Object.assign({}, ...authenticators.map(({ bindings }) => bindings))),
    basePath,
    middleware: middlewareFor(basePath, fetch),
    fetch,
  }
}

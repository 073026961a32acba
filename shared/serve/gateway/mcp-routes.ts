import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { readBody } from '../../contract/arguments/body.ts'
import { type Refusal, refuse, refused, STATUS } from '../../core/refusal.ts'
import { isLoopback } from '../../core/url.ts'
import { reject } from '../../pipeline/call/record.ts'
import type { Services } from '../../pipeline/call/services.ts'
import { toResponse } from '../../protocols/http.ts'
import { SESSION_HEADER } from '../../protocols/mcp-approval.ts'
import { identify } from '../routes.ts'
import { checkBatchSize } from './batch.ts'
import { insufficientScope, invalidToken, resourceMetadata } from './mcp-auth.ts'
import { serveMcp } from './mcp-dispatch.ts'
import { METADATA } from './mount.ts'
import { type Routes, signedIn, type Visit } from './route.ts'

/** The `Host` header proves nothing here: under DNS rebinding it matches the attacker's origin. */
function allowsOrigin(origin: string, url: string, { settings }: Services): boolean {
  const local = [origin, url].every((text) => isLoopback(URL.parse(text)?.hostname ?? ''))
  return local || settings.ALLOWED_ORIGINS.includes(origin)
}

async function rpcError({ trail, services }: Visit, refusal: Refusal): Promise<Response> {
  const { code, message } = refusal.error
  const data = await reject(trail, services, refusal)
  const error = { code: code === 'too_large' ? -32600 : -32700, message, data }
  return Response.json({ jsonrpc: '2.0', id: null, error }, { status: STATUS[code] })
}

function challenge(response: Response, base: string, parameters: string[]): Response {
  const metadata = `resource_metadata="${base}${METADATA}/mcp"`
  response.headers.set('www-authenticate', `Bearer ${[...parameters, metadata].join(', ')}`)
  return response
}

export function mcpRoutes(): Hono<Routes> {
  const serve = signedIn([], async (visit) => {
    const body = await readBody(visit.request.raw, visit.services.limits)
    const refusal = refused(body) ? body : checkBatchSize(body)
    if (refusal) return rpcError(visit, refusal)
    const { response, forbidden, modern } = await serveMcp(visit, body)
    // Of a batch, other calls may have run, and a client that steps up would send them again.
    const stepsUp = forbidden && visit.services.settings.MCP_STEP_UP && !Array.isArray(body)
    const parameters = stepsUp && (await insufficientScope(visit, forbidden, { modern }))
    if (!parameters) return response
    const { headers } = response
    return challenge(new Response(response.body, { status: 403, headers }), visit.base, parameters)
  })
  const share = cors({
    origin: (origin) => origin,
    allowMethods: ['POST'],
    exposeHeaders: ['www-authenticate', SESSION_HEADER],
  })

  return new Hono<Routes>()
    .use('/mcp', async (context, next) => {
      const { req, env } = context
      const origin = req.header('origin')
      if (origin === undefined) return next()
      if (allowsOrigin(origin, req.url, env.services)) return share(context, next)
      const refusal = refuse('forbidden', 'This Origin is not in ALLOWED_ORIGINS.', {
        detail: origin,
      })
      return toResponse(await reject(await identify(req.raw, env.services), env.services, refusal))
    })
    .post('/mcp', async (context) => {
      const response = await serve(context)
      const { req, env } = context
      if (response.status === 401)
        challenge(response, env.base, invalidToken(req.raw.headers, env.services))
      return response
    })
    .all('/mcp', () => new Response(null, { status: 405, headers: { allow: 'POST' } }))
    .use(`${METADATA}/*`, cors())
    .get(`${METADATA}/:resource{mcp}?`, ({ env }) => Response.json(resourceMetadata(env)))
}

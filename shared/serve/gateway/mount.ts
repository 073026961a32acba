import type { RawEnv } from '../../core/bindings.ts'
import { isRecord } from '../../core/json.ts'
import { logFault } from '../../core/log.ts'
import type { Lifetime } from '../../core/time.ts'
import { notSetUp } from '../../identity/keys.ts'
import { toResponse } from '../../protocols/http.ts'
import type { Settings } from '../../settings/worker.ts'
import type { ToolWorker } from '../worker.ts'

export const METADATA = '/.well-known/oauth-protected-resource'
export const ISSUER_METADATA = '/.well-known/oauth-authorization-server'

/** As much of Hono's middleware as is needed, so that it fits whichever version an app has. */
export type Middleware = (
  context: { req: { raw: Request }; env: unknown; executionCtx: Lifetime },
  next: () => Promise<void>,
) => Promise<Response | undefined>

export function readBasePath(given: string): string {
  const path = given.replace(/\/$/, '')
  if (/^(?:\/[\w~-][\w.~-]*)*$/.test(path)) return path
  throw new TypeError(`basePath must be a plain path such as "/agent", and not "${given}"`)
}

/** The gateway's address, with no slash at its end. */
export function baseOf({ url }: Request, basePath: string, { PUBLIC_URL }: Settings): string {
  return (
    PUBLIC_URL?.replace(/\/$/, '') ?? url.slice(0, url.indexOf('/', 'https://'.length)) + basePath
  )
}

/** A request's path as the gateway's routes know it, if the request is for the gateway. */
export function pathWithin(basePath: string, request: Request): string | undefined {
  const { pathname } = new URL(request.url)
  // A client that was given no link to the metadata looks for it at the root of the origin.
  if (pathname === `${METADATA}${basePath}/mcp`) return `${METADATA}/mcp`
  if (pathname === ISSUER_METADATA + basePath) return ISSUER_METADATA
  return `${pathname}/`.startsWith(`${basePath}/`)
    ? pathname.slice(basePath.length) || '/'
    : undefined
}

export function middlewareFor(basePath: string, serve: ToolWorker['fetch']): Middleware {
  return async (context, next) => {
    const request = context.req.raw
    if (pathWithin(basePath, request) === undefined) return next().then(() => undefined)
    if (request.bodyUsed) {
      const problem = "the app read the request's body first. Move tools.middleware above that"
      logFault('misconfigured', { problem })
      return toResponse({ ok: false, callId: crypto.randomUUID(), error: notSetUp(problem).error })
    }
    const env: RawEnv = isRecord(context.env) ? context.env : {}
    return serve(request, env, { waitUntil: (work) => context.executionCtx.waitUntil(work) })
  }
}

import type { AuthInfo } from '@modelcontextprotocol/server'
import { logCall } from './log.ts'
import type { BaselineEnv, verify } from './verify.ts'

/** The Worker around each MCP baseline's server: it checks the token, and logs the call. */
export function mcpFront(
  check: typeof verify,
  serve: (request: Request, authInfo: AuthInfo) => Promise<Response>,
): ExportedHandler<BaselineEnv> {
  return {
    async fetch(request, env) {
      const start = performance.now()
      const token = request.headers.get('authorization') ?? ''
      const claims = await check(token, env)
      if (!claims) return new Response(null, { status: 401 })
      const response = await serve(request, {
        token,
        clientId: String(claims.sub),
        scopes: ['orders'],
      })
      logCall(request.headers.get('mcp-name') ?? '', claims, start)
      return response
    },
  }
}

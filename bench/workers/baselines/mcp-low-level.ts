import { createMcpHandler, Server } from '@modelcontextprotocol/server'
import * as v from 'valibot'
import { lookUp, McpInput, Output, TOOL_NAMES } from '../order.ts'
import { logCall } from './log.ts'
import { type BaselineEnv, verifyCached } from './verify.ts'

// The quickest way to use the official SDK: its low-level server, which registers nothing for each tool.
const handler = createMcpHandler(({ authInfo }) => {
  const server = new Server({ name: 'baseline', version: '1' }, { capabilities: { tools: {} } })
  server.setRequestHandler('tools/call', ({ params }) => {
    if (!TOOL_NAMES.includes(params.name)) throw new Error('No such tool')
    const args = v.parse(McpInput, params.arguments)
    const result = v.parse(Output, lookUp(args, authInfo?.clientId ?? ''))
    return { content: [{ type: 'text', text: JSON.stringify(result) }], structuredContent: result }
  })
  return server
})

export default {
  async fetch(request: Request, env: BaselineEnv): Promise<Response> {
    const start = performance.now()
    const token = request.headers.get('authorization') ?? ''
    const claims = await verifyCached(token, env)
    if (!claims) return new Response(null, { status: 401 })
    const authInfo = { token, clientId: String(claims.sub), scopes: ['orders'] }
    const response = await handler.fetch(request, { authInfo, parsedBody: await request.json() })
    logCall(request.headers.get('mcp-name') ?? '', claims, start)
    return response
  },
}

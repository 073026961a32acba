import { EdgeFastMCP } from 'fastmcp/edge'
import * as v from 'valibot'
import { logCall } from '../workers/baselines/log.ts'
import { type BaselineEnv, verifyCached } from '../workers/baselines/verify.ts'
import { lookUp, McpInput, Output, TOOL_NAMES } from '../workers/order.ts'

// It has no way to tell a tool who is calling, so it is spared that work.
const server = new EdgeFastMCP({ name: 'baseline', version: '1' })
for (const name of TOOL_NAMES) {
  server.addTool({
    name,
    description: 'Look up an order.',
    parameters: McpInput,
    execute: async (args) => JSON.stringify(v.parse(Output, lookUp(args, 'someone'))),
  })
}

export default {
  async fetch(request: Request, env: BaselineEnv): Promise<Response> {
    const start = performance.now()
    const claims = await verifyCached(request.headers.get('authorization') ?? '', env)
    if (!claims) return new Response(null, { status: 401 })
    const response = await server.fetch(request)
    logCall(request.headers.get('mcp-name') ?? '', claims, start)
    return response
  },
}

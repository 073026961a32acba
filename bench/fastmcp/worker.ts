import { EdgeFastMCP } from 'fastmcp/edge'
import * as v from 'valibot'
import { mcpFront } from '../workers/baselines/mcp-front.ts'
import { verifyCached } from '../workers/baselines/verify.ts'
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

export default mcpFront(verifyCached, (request) => server.fetch(request))

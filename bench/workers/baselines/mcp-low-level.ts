import { createMcpHandler, Server } from '@modelcontextprotocol/server'
import * as v from 'valibot'
import { lookUp, McpInput, Output, TOOL_NAMES } from '../order.ts'
import { mcpFront } from './mcp-front.ts'
import { verifyCached } from './verify.ts'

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

export default mcpFront(verifyCached, async (request, authInfo) =>
  handler.fetch(request, { authInfo, parsedBody: await request.json() }),
)

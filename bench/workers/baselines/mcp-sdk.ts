import { createMcpHandler, McpServer } from '@modelcontextprotocol/server'
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import { lookUp, McpInput, Output, TOOL_NAMES } from '../order.ts'
import { mcpFront } from './mcp-front.ts'
import { verify } from './verify.ts'

const config = {
  description: 'Look up an order.',
  inputSchema: toStandardJsonSchema(McpInput),
  outputSchema: toStandardJsonSchema(Output),
}

// As the SDK's documentation has it: one handler, whose factory makes a server for each request.
const handler = createMcpHandler(({ authInfo }) => {
  const server = new McpServer({ name: 'baseline', version: '1' })
  for (const name of TOOL_NAMES) {
    server.registerTool(name, config, (args) => {
      const result = lookUp(args, authInfo?.clientId ?? '')
      return {
        content: [{ type: 'text', text: JSON.stringify(result) }],
        structuredContent: result,
      }
    })
  }
  return server
})

export default mcpFront(verify, (request, authInfo) => handler.fetch(request, { authInfo }))

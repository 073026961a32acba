import { createMcpHandler, McpServer } from '@modelcontextprotocol/server'
import { toStandardJsonSchema } from '@valibot/to-json-schema'
import * as v from 'valibot'
import { Input, lookUp, Output } from './order.ts'
import { type BaselineEnv, verify } from './verify.ts'

const NAMES = Array.from({ length: 16 }, (_, n) => (n === 0 ? 'look_up' : `tool_${n}`))
const config = {
  description: 'Look up an order.',
  inputSchema: toStandardJsonSchema(
    v.strictObject({ ...Input.entries, _version: v.literal('1.0.0') }),
  ),
  outputSchema: toStandardJsonSchema(Output),
}

// As the SDK's documentation has it: one handler, whose factory makes a server for each request.
const handler = createMcpHandler(({ authInfo }) => {
  const server = new McpServer({ name: 'baseline', version: '1' })
  for (const name of NAMES) {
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

export default {
  async fetch(request: Request, env: BaselineEnv): Promise<Response> {
    const token = request.headers.get('authorization') ?? ''
    const claims = await verify(token, env)
    if (!claims) return new Response(null, { status: 401 })
    return handler.fetch(request, {
      authInfo: { token, clientId: String(claims.sub), scopes: ['orders'] },
    })
  },
}

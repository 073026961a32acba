import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import type { RawEnv } from '../core/bindings.ts'
import { refuse } from '../core/refusal.ts'
import {
  type Connection,
  connectionBindings,
  type Upstream,
  upstreamFetch,
  upstreamSaid,
  urlOf,
} from './upstream.ts'

/** An existing MCP server, over Streamable HTTP. */
export function mcpServer(connection: Connection): Upstream {
  /** A connection for each use, so that no two callers ever share an upstream session. */
  async function connected<T>(
    env: RawEnv,
    signal: AbortSignal,
    use: (client: Client) => Promise<T>,
  ): Promise<T> {
    const client = new Client(
      { name: 'toolward', version: '0.1.0' },
      { versionNegotiation: { mode: 'auto' } },
    )
    const transport = new StreamableHTTPClientTransport(urlOf(connection.url, env), {
      fetch: upstreamFetch(connection, env),
    })
    try {
      await client.connect(transport, { signal })
      return await use(client)
    } finally {
      // The work is over either way, and a failure to say goodbye must not hide its result.
      await transport.terminateSession().catch(() => undefined)
      await client.close().catch(() => undefined)
    }
  }

  return {
    bindings: connectionBindings(connection),
    describe: (names, env, signal) =>
      connected(env, signal, async (client) => {
        const { tools } = await client.listTools(undefined, { signal })
        return tools
          .filter(({ name }) => names.includes(name))
          .map(({ name, description, inputSchema, outputSchema, annotations }) => ({
            name,
            description,
            inputSchema,
            outputSchema,
            details: annotations,
          }))
      }),
    call: (tool, args, env, signal) =>
      connected(env, signal, async (client) => {
        const request = {
          method: 'tools/call' as const,
          params: { name: tool.name, arguments: args },
        }
        const { content, structuredContent, isError } = await client.request(request, { signal })
        if (!isError) return tool.outputSchema ? structuredContent : { content }
        const said = content.flatMap((part) => (part.type === 'text' ? [part.text] : []))
        return refuse('tool_failed', upstreamSaid(said.join('\n')))
      }),
  }
}

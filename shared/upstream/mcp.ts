import {
  type CallToolResult,
  Client,
  StreamableHTTPClientTransport,
  type Tool,
} from '@modelcontextprotocol/client'
import { type Bindings, variable } from '../core/bindings.ts'
import { canonical } from '../core/json.ts'
import { refuse, unavailable } from '../core/refusal.ts'
import { Annotated } from '../tool/answer.ts'
import { type Connection, callOn, type Fetch, lineTo } from './connection.ts'
import { exactResponse } from './exact-json.ts'
import { Declined, turnedAway, upstreamSaid } from './failures.ts'
import { type Upstream, type UpstreamTool, urlOf } from './upstream.ts'

/** The SDK's own 60 s must not end a call that the tool's `timeout` allows. */
const NO_TIMEOUT = 2 ** 31 - 1

/** A connection for each use, so that no two callers ever share an upstream session. */
export async function connected<T>(
  url: URL,
  fetch: Fetch,
  signal: AbortSignal,
  use: (client: Client) => Promise<T>,
): Promise<T> {
  const client = new Client(
    { name: 'toolward', version: '0.1.0' },
    { versionNegotiation: { mode: 'auto' } },
  )
  // The SDK would put errors of its own in the place of one that `fetch` threw.
  let declined: Declined | undefined
  const transport = new StreamableHTTPClientTransport(url, {
    async fetch(target, init) {
      const response = await fetch(target, init)
      const refusal =
        !response.ok &&
        init?.method === 'POST' &&
        turnedAway(response, await response.clone().text())
      if (refusal) declined = new Declined(refusal)
      return response
    },
  })
  try {
    await client.connect(transport, { signal }).catch((error: unknown) => {
      throw new Declined(unavailable('The service cannot be reached. Retry shortly.', error))
    })
    declined = undefined
    return await use(client)
  } catch (error) {
    throw declined ?? error
  } finally {
    // The work is over either way, and a failure to say goodbye must not hide its result.
    await transport.terminateSession().catch(() => undefined)
    await client.close().catch(() => undefined)
  }
}

export async function toolsOf(client: Client, signal: AbortSignal): Promise<UpstreamTool[]> {
  const { tools } = await client.listTools(undefined, { signal })
  return tools.map(({ name, description, inputSchema, outputSchema, annotations }) => ({
    name,
    description,
    inputSchema,
    outputSchema,
    details: annotations,
  }))
}

function isMirror({ content, structuredContent }: CallToolResult): boolean {
  const [only, second] = content
  try {
    return (
      !second &&
      only?.type === 'text' &&
      canonical(JSON.parse(only.text)) === canonical(structuredContent)
    )
  } catch {
    return false
  }
}

function answerOf(tool: UpstreamTool, result: CallToolResult): unknown {
  const { content, structuredContent, isError } = result
  if (isError) {
    const said = content.flatMap((part) => (part.type === 'text' ? [part.text] : []))
    return refuse('tool_failed', upstreamSaid(said.join('\n')))
  }
  if (!tool.outputSchema)
    return structuredContent === undefined ? { content } : { content, structuredContent }
  const saysMore = content.length > 0 && !isMirror(result)
  return saysMore ? new Annotated(structuredContent, undefined, content) : structuredContent
}

export interface McpConnection<B extends Bindings> extends Connection<B> {
  /**
   * For a stdio server, the command that starts it. `dev` then runs it behind a bridge, and fills
   * the variable of `url` and the `secret`, unless you have set them.
   */
  command?: readonly string[]
}

function bridgeBindings<B extends Bindings>({
  url,
  credential,
  command,
}: McpConnection<B>): Bindings {
  if (!command) return {}
  if (typeof url === 'string' || !credential || !('secret' in credential))
    throw new TypeError('With a command, give url: { variable } and credential: { secret }')
  const spec = { type: 'variable', bridge: { command, secret: credential.secret } } as const
  return { [url.variable]: { ...variable(), spec } }
}

/** An existing MCP server, over Streamable HTTP. */
export function mcpServer<B extends Bindings>(connection: McpConnection<B>): Upstream {
  const line = lineTo(connection)
  return {
    bindings: { ...line.bindings, ...bridgeBindings(connection) },
    exchanges: line.exchanges,
    describe: (names, env, signal, behalf) =>
      line.open({ env, signal, ...behalf }, (fetch) =>
        connected(urlOf(connection.url, env), fetch, signal, async (client) =>
          (await toolsOf(client, signal)).filter(({ name }) => names.includes(name)),
        ),
      ),
    call: (tool, args, env, signal, behalf) =>
      callOn(line, { env, signal, ...behalf }, (fetch) => {
        const exact: Fetch = async (target, init) => exactResponse(await fetch(target, init))
        return connected(urlOf(connection.url, env), exact, signal, async (client) => {
          // The SDK sends the headers that this asks for. The pipeline checks the result.
          const { name, inputSchema } = tool
          const toolDefinition: Tool = { name, inputSchema: { ...inputSchema, type: 'object' } }
          const options = { signal, toolDefinition, timeout: NO_TIMEOUT }
          return answerOf(tool, await client.callTool({ name, arguments: args }, options))
        })
      }),
  }
}

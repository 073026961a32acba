import { hash, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import { stringify } from 'lossless-json'
import { type Launch, METHOD_NOT_FOUND, type Message, readMessage } from './child.ts'
import { Supervisor } from './supervisor.ts'

const MAX_REQUEST_BYTES = 16 * 1024 * 1024

export interface BridgeOptions extends Launch {
  secret: string
  host?: string
  port?: number
}

export interface Bridge {
  url: string
  stop(): Promise<void>
}

type Reply = [status: number, body?: Message | string]

function isSame(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'))
}

async function bodyOf(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of request) {
    length += chunk.length
    if (length <= MAX_REQUEST_BYTES) chunks.push(chunk)
  }
  return length > MAX_REQUEST_BYTES ? undefined : Buffer.concat(chunks).toString()
}

/** The server shook hands once, when it started. Each caller is told what it said then. */
async function relay(message: Message, server: Supervisor, signal: AbortSignal): Promise<Reply> {
  const { id, method } = message
  if (id === undefined || method === undefined) return [202]
  const started = await server.current.catch(() => undefined)
  if (!started) return [503, 'The server is not running.']
  const { child, greeting } = started
  if (method === 'initialize') return [200, { ...greeting, id }]
  if (method === 'server/discover' && greeting.result)
    return [200, { jsonrpc: '2.0', id, error: METHOD_NOT_FOUND }]
  return child.request(message, signal).then(
    (answer): Reply => [200, { ...answer, id }],
    (): Reply => [502, 'The server ended before it answered.'],
  )
}

/** Serves a stdio MCP server over Streamable HTTP. It rejects if the server does not start. */
export async function startBridge(options: BridgeOptions): Promise<Bridge> {
  const { secret, host = '127.0.0.1', port = 0 } = options
  const server = new Supervisor(options)

  async function answer(request: IncomingMessage, signal: AbortSignal): Promise<Reply> {
    if (!isSame(request.headers.authorization ?? '', `Bearer ${secret}`))
      return [401, "Send the bridge's secret as a bearer token."]
    if (request.method !== 'POST') return [405]
    const body = await bodyOf(request)
    if (body === undefined) return [413, `A request may have ${MAX_REQUEST_BYTES} bytes.`]
    const message = readMessage(body)
    return message ? relay(message, server, signal) : [400, 'Send one JSON-RPC message.']
  }

  const http = createServer(async (request, response) => {
    const gone = new AbortController()
    response.once('close', () => gone.abort())
    const [status, body] = await answer(request, gone.signal).catch((): Reply => [400])
    const isJson = typeof body === 'object'
    response.writeHead(status, { 'content-type': isJson ? 'application/json' : 'text/plain' })
    response.end(isJson ? stringify(body) : body)
  })
  async function stop(): Promise<void> {
    http.close().closeAllConnections()
    await server.stop()
  }

  try {
    await server.current
    await once(http.listen(port, host), 'listening')
  } catch (error) {
    await stop()
    throw new Error(`${options.command[0]}: ${error instanceof Error ? error.message : error}`)
  }
  const address = http.address()
  const name = host.includes(':') ? `[${host}]` : host
  return { url: `http://${name}:${typeof address === 'object' ? address?.port : port}/mcp`, stop }
}

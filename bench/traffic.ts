import type { Request } from 'autocannon'
import type { LocalKey } from '../cli/local-key.ts'
import type { Traffic } from './load.ts'

export const TOKENS = 200
/** More than an isolate remembers, so that each is new to it by the time it comes round again. */
const STRANGERS = 2000

const MCP_META = {
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientCapabilities': {},
}
const MCP_HEADERS = {
  accept: 'application/json, text/event-stream',
  'mcp-protocol-version': '2026-07-28',
  'mcp-method': 'tools/call',
  'mcp-name': 'look_up',
}

function call(tool: string, token: string | undefined, order: unknown): Request {
  return {
    method: 'POST',
    path: `/v1/tools/${tool}`,
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
    body: JSON.stringify({
      version: '1.0.0',
      arguments: { order_id: order, note: 'Where is it?' },
    }),
  }
}

function mcp(token: string, n: number): Request {
  const params = {
    name: 'look_up',
    arguments: { _version: '1.0.0', order_id: `#W${n}` },
    _meta: MCP_META,
  }
  const { method, headers } = call('', token, '')
  return {
    method,
    path: '/mcp',
    headers: { ...headers, ...MCP_HEADERS },
    body: JSON.stringify({ jsonrpc: '2.0', id: n, method: 'tools/call', params }),
  }
}

export type Kind = 'calls' | 'readWrite' | 'mcp' | 'strangers' | 'invalid'

export async function makeTraffic(key: LocalKey): Promise<Record<Kind, Traffic>> {
  const everyone = await Promise.all(
    Array.from({ length: STRANGERS }, (_, n) =>
      key.mint({ tenant: `t${n % 10}`, user: `u${n}`, scopes: ['orders'] }),
    ),
  )
  const tokens = everyone.slice(0, TOKENS)
  const succeeding = (requests: Request[]): Traffic => ({
    requests,
    status: 200,
    text: '"order_id":"#W',
  })

  // Each pair is for a record of its own, so that no receipt serves twice.
  let count = 0
  const turns = new WeakMap<object, number>()
  const paired = (tool: string): Request => ({
    setupRequest(request, connection) {
      if (tool === 'read') turns.set(connection, ++count)
      const n = turns.get(connection) ?? 0
      return { ...request, ...call(tool, tokens[n % TOKENS], `#W${n}`) }
    },
  })

  return {
    calls: succeeding(tokens.map((token, n) => call('look_up', token, `#W${n}`))),
    readWrite: succeeding([paired('read'), paired('write')]),
    mcp: succeeding(tokens.map(mcp)),
    strangers: succeeding([
      {
        setupRequest: (request) => ({
          ...request,
          ...call('look_up', everyone[++count % STRANGERS], '#W1'),
        }),
      },
    ]),
    invalid: {
      requests: tokens.map((token) => call('look_up', token, 7)),
      status: 422,
      text: 'invalid_arguments',
    },
  }
}

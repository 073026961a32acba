import type { Request } from 'autocannon'
import type { LocalKey } from '../cli/local-key.ts'
import type { Traffic } from './load.ts'

export const TOKENS = 200
/** More than an isolate remembers of each, so that each is new to it by the time it comes round again. */
const STRANGERS = { tokens: 2000, sessions: 12_000 }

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

function mint(key: LocalKey, count: number, sessions = count): Promise<string[]> {
  return Promise.all(
    Array.from({ length: count }, (_, at) => {
      const n = at % sessions
      return key.mint({ tenant: `t${n % 10}`, user: `u${n}`, session: `s${n}`, scopes: ['orders'] })
    }),
  )
}

function succeeding(requests: Request[]): Traffic {
  return { requests, staggered: requests.length === TOKENS, status: 200, text: '"order_id":"#W' }
}

/** Each call has the next token. */
function strangers(tokens: string[]): Traffic {
  let count = 0
  const next = (): Request => call('look_up', tokens[++count % tokens.length], '#W1')
  return succeeding([{ setupRequest: (request) => ({ ...request, ...next() }) }])
}

/** A read and then a write. Each pair is for a record of its own, so that no receipt serves twice. */
function pairs(tokens: string[], write: string, { keyed }: { keyed: boolean }): Traffic {
  let count = 0
  const turns = new WeakMap<object, number>()
  const paired = (tool: string): Request => ({
    setupRequest(request, connection) {
      if (tool === 'read') turns.set(connection, ++count)
      const n = turns.get(connection) ?? 0
      const { headers, ...rest } = call(tool, tokens[n % TOKENS], `#W${write}${n}`)
      const key = keyed && tool === write && { 'idempotency-key': `key ${n}` }
      return { ...request, ...rest, headers: { ...headers, ...key } }
    },
  })
  return succeeding([paired('read'), paired(write)])
}

const KINDS = {
  calls: (tokens) => succeeding(tokens.map((token, n) => call('look_up', token, `#W${n}`))),
  // Every server gives the result as text, in which its quotes are escaped.
  mcp: (tokens) => ({ ...succeeding(tokens.map(mcp)), text: '\\"order_id\\":\\"#W' }),
  readWrite: (tokens) => pairs(tokens, 'write', { keyed: false }),
  guardedWrite: (tokens) => pairs(tokens, 'pay', { keyed: true }),
  newTokens: async (_tokens, key) => strangers(await mint(key, STRANGERS.tokens, TOKENS)),
  newSessions: async (_tokens, key) => strangers(await mint(key, STRANGERS.sessions)),
  invalid: (tokens) => ({
    requests: tokens.map((token) => call('look_up', token, 7)),
    staggered: true,
    status: 422,
    text: 'invalid_arguments',
  }),
} satisfies Record<string, (tokens: string[], key: LocalKey) => Traffic | Promise<Traffic>>

export type Kind = keyof typeof KINDS

/** Each kind of traffic, made when it is first asked for. */
export function trafficOf(key: LocalKey): (kind: string) => Promise<Traffic> {
  const tokens = mint(key, TOKENS)
  const made = new Map<string, Traffic>()
  return async (kind) => {
    const make = new Map(Object.entries(KINDS)).get(kind)
    if (!make)
      throw new Error(`There is no traffic ${kind}. Give one of ${Object.keys(KINDS).join(', ')}`)
    const traffic = made.get(kind) ?? (await make(await tokens, key))
    made.set(kind, traffic)
    return traffic
  }
}

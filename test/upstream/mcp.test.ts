import { createMcpHandler, Server } from '@modelcontextprotocol/server'
import { gateway } from 'toolward/gateway'
import { mcpServer, proxyWorker } from 'toolward/upstream'
import { expect, it } from 'vitest'
import { mcpClientOf } from '../support/mcp.ts'
import { deploy } from '../support/workerd.ts'
import { imported, network, object, text, withHash } from './api.ts'

const image = { type: 'image', data: 'iVBORw0KGgo=', mimeType: 'image/png' }
const caption = { type: 'text', text: 'A chart.' }
const total = object({ total: { type: 'integer' } })

/** The official SDK's server with one tool. `through` may change its answers on the wire. */
function setUp(described, result, through = (response) => response) {
  const tool = { name: 'op', description: 'A tool.', inputSchema: object({}), ...described }
  const handler = createMcpHandler(() => {
    const server = new Server({ name: 'up', version: '1' }, { capabilities: { tools: {} } })
    server.setRequestHandler('tools/list', () => ({ tools: [tool] }))
    server.setRequestHandler('tools/call', () => result)
    return server
  })
  const sent = network(async ({ url, body, ...init }) =>
    through(await handler.fetch(new Request(url, { ...init, body: body || undefined })), body),
  )
  const worker = proxyWorker(imported(withHash(tool)), mcpServer({ url: 'https://up.test/mcp' }))
  const deployment = deploy(gateway({ tools: [worker] }))
  async function overMcp() {
    const client = await mcpClientOf(deployment)
    await client.listTools()
    return client.callTool({ name: 'op', arguments: { _version: '1.0.0' } })
  }
  return { ...deployment, sent, overMcp }
}

it('keeps structured content that has no schema', async () => {
  const result = { content: [], structuredContent: { total: 41 } }
  const { call, overMcp } = setUp({}, result)
  expect((await call('op')).result).toEqual(result)
  expect((await overMcp()).structuredContent).toEqual({ total: 41 })
})

it.each([
  ['without a schema', {}, {}],
  ['with a schema', { outputSchema: total }, { structuredContent: { total: 41 } }],
])('passes blocks on as they are, %s', async (_name, described, structured) => {
  const result = { content: [caption, image], ...structured }
  const { call, overMcp } = setUp(described, result)
  expect(await overMcp()).toMatchObject(result)
  expect(JSON.stringify(await call('op'))).toContain(image.data)
})

it('keeps the digits of a long id that the schema calls an integer', async () => {
  const lengthen = async (response) =>
    new Response((await response.text()).replace(':41', ':1234567890123456789'), {
      status: response.status,
      headers: { 'content-type': response.headers.get('content-type') },
    })
  const result = { content: [], structuredContent: { total: 41 } }
  const { call, overMcp } = setUp({ outputSchema: total }, result, lengthen)
  expect((await call('op')).result).toEqual({ total: '1234567890123456789' })
  expect(JSON.stringify(await overMcp())).toContain('1234567890123456789')
})

it('sends the header that an argument asks for', async () => {
  const inputSchema = object({ region: { ...text, 'x-mcp-header': 'Region' } })
  const { call, sent } = setUp({ inputSchema }, { content: [] })
  expect((await call('op', { region: 'eu' })).ok).toBe(true)
  expect(sent.at(-1).headers['mcp-param-region']).toBe('eu')
})

it.each([
  [429, { code: 'unavailable', retryable: true, retryAfter: 7 }],
  [401, { code: 'forbidden', retryable: false }],
])('reads a %i as an API would mean it', async (status, error) => {
  const turnAway = (response, body) =>
    body.includes('tools/call')
      ? new Response('', { status, headers: { 'retry-after': '7' } })
      : response
  const { call } = setUp({}, { content: [] }, turnAway)
  expect((await call('op', {}, { key: 'k' })).error).toMatchObject(error)
})

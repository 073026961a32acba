import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { Client as OldClient } from '@modelcontextprotocol/sdk/client/index.js'
import { StreamableHTTPClientTransport as OldTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import { Client as Toolward } from 'toolward/client'
import { beforeAll, describe, expect, it } from 'vitest'
import { afterwards, caller, scriptedJudge, start } from '../support/e2e.ts'

const INFO = { name: 'test', version: '1' }
const V = { _version: '1.0.0' }
const briefs = []
let local

beforeAll(async () => {
  const judge = await scriptedJudge(
    (brief) => briefs.push(brief) && (brief.agent_reason === 'Unsure' ? 'escalate' : 'deny'),
  )
  local = await start({ ...judge, ALLOWED_ORIGINS: 'https://app.test' })
})

describe.each([
  ['the v1 client', () => new OldClient(INFO), OldTransport],
  ['the v2 client, on a 2025 revision', () => new Client(INFO), StreamableHTTPClientTransport],
  [
    'the v2 client, on 2026-07-28',
    () => new Client(INFO, { versionNegotiation: { mode: { pin: '2026-07-28' } } }),
    StreamableHTTPClientTransport,
  ],
])('%s', (_name, create, Transport) => {
  async function connect(identity) {
    const client = create()
    const headers = { authorization: `Bearer ${await local.token(identity)}` }
    await client.connect(new Transport(new URL('/mcp', local.url), { requestInit: { headers } }))
    afterwards(() => client.close())
    return client
  }
  const lastEvent = async () => (await caller(local.url, await local.token()).events())[0]

  it("lists this caller's tools, with annotations", async () => {
    const { tools } = await (await connect({ scopes: ['store:read'] })).listTools()
    expect(tools.map(({ annotations }) => annotations.readOnlyHint)).toEqual([
      true,
      true,
      true,
      true,
    ])
    const all = (await (await connect()).listTools()).tools
    expect(all.find(({ name }) => name === 'cancel_pending_order')).toMatchObject({
      annotations: { readOnlyHint: false, destructiveHint: true },
      inputSchema: { required: ['order_id', 'reason', '_version', '_reason'] },
    })
  })

  it('gets structured output, and refusals as text that it does not choke on', async () => {
    const client = await connect()
    await client.listTools()
    const read = await client.callTool({
      name: 'get_order_details',
      arguments: { ...V, order_id: '#W1001' },
    })
    expect(read.structuredContent.status).toBe('pending')
    expect(JSON.parse(read.content[0].text)).toEqual(read.structuredContent)

    const bad = await client.callTool({
      name: 'get_order_details',
      arguments: { ...V, order_id: 1 },
    })
    expect([bad.isError, bad.structuredContent]).toEqual([true, undefined])
    const { callId, error } = JSON.parse(bad.content[0].text)
    expect(error.code).toBe('invalid_arguments')
    expect((await lastEvent()).callId).toBe(callId)
  })

  it('gets a protocol error for an unknown tool, which is logged', async () => {
    await expect((await connect()).callTool({ name: 'missing' })).rejects.toMatchObject({
      code: -32602,
    })
    expect(await lastEvent()).toMatchObject({ tool: 'missing', code: 'unknown_tool' })
  })

  it('can pass the conversation in _meta', async () => {
    const client = await connect()
    await client.callTool({ name: 'get_order_details', arguments: { ...V, order_id: '#W1001' } })
    const context = [{ role: 'user', content: crypto.randomUUID() }]
    const args = { ...V, _reason: 'Asked', order_id: '#W1001', reason: 'no longer needed' }
    const { content } = await client.callTool({
      name: 'cancel_pending_order',
      arguments: args,
      _meta: { 'toolward/context': context },
    })
    expect(JSON.parse(content[0].text).error.code).toBe('preflight_denied')
    expect(briefs.at(-1).conversation).toEqual(context)
  })
})

it("holds a call with input_required, which only an approver's decision lets through", async () => {
  const options = {
    versionNegotiation: { mode: 'auto' },
    capabilities: { elicitation: { form: {} } },
  }
  const client = new Client(INFO, options)
  const approver = new Toolward({
    url: local.url,
    token: await local.token({ user: 'lead', scopes: ['approvals:decide'] }),
  })
  const prompts = []
  client.setRequestHandler('elicitation/create', async ({ params }) => {
    if (prompts.push(params.message) === 2)
      await approver.decide((await approver.approvals())[0].id, 'approve')
    return { action: 'accept', content: {} }
  })
  const headers = { authorization: `Bearer ${await local.token()}` }
  await client.connect(
    new StreamableHTTPClientTransport(new URL('/mcp', local.url), { requestInit: { headers } }),
  )
  afterwards(() => client.close())

  await client.callTool({ name: 'get_order_details', arguments: { ...V, order_id: '#W1002' } })
  const args = { ...V, _reason: 'Unsure', order_id: '#W1002', reason: 'no longer needed' }
  const cancel = () =>
    client.callTool({
      name: 'cancel_pending_order',
      arguments: args,
      _meta: { 'toolward/idempotencyKey': 'k' },
    })
  expect((await cancel()).content[0].text).toContain('approval_required')
  expect(prompts[0]).toContain('Trail Lantern')
  const done = await cancel()
  expect(done.structuredContent.status).toBe('cancelled')
  expect((await cancel())._meta['toolward/callId']).toBe(done._meta['toolward/callId'])
})

describe('the transport', () => {
  const post = async (body, headers = {}) =>
    fetch(`${local.url}/mcp`, {
      method: 'POST',
      body: typeof body === 'string' ? body : JSON.stringify({ jsonrpc: '2.0', ...body }),
      headers: {
        authorization: `Bearer ${await local.token()}`,
        'content-type': 'application/json',
        accept: 'application/json, text/event-stream',
        ...headers,
      },
    })
  const list = { id: 1, method: 'tools/list' }

  it('answers GET with 405, a notification with 202, and needs no handshake', async () => {
    expect((await fetch(`${local.url}/mcp`)).status).toBe(405)
    expect((await post({ method: 'notifications/initialized' })).status).toBe(202)
    expect((await (await post(list)).json()).result.tools).toHaveLength(12)
  })

  it('marks lists as private', async () => {
    const _meta = {
      'io.modelcontextprotocol/protocolVersion': '2026-07-28',
      'io.modelcontextprotocol/clientCapabilities': {},
    }
    const response = await post(
      { ...list, params: { _meta } },
      { 'mcp-protocol-version': '2026-07-28', 'mcp-method': 'tools/list' },
    )
    expect((await response.json()).result.cacheScope).toBe('private')
  })

  it('points a caller with no token to its metadata', async () => {
    const response = await post(list, { authorization: '' })
    expect(response.status).toBe(401)
    const [, url] = /resource_metadata="(.+)"/.exec(response.headers.get('www-authenticate'))
    for (const address of [url, url.replace(/\/mcp$/, '')]) {
      expect(await (await fetch(address)).json()).toMatchObject({
        resource: `${local.url}/mcp`,
        authorization_servers: [local.url],
      })
    }
  })

  it.each([
    ['https://app.test', 200],
    ['http://localhost:3000', 200],
    ['https://elsewhere.test', 403],
    ['null', 403],
  ])('answers the origin %s with %i', async (origin, status) =>
    expect((await post(list, { origin })).status).toBe(status),
  )

  it.each(['{"jsonrpc":', { id: 1 }, { id: 1, method: 'tools/call', params: {} }])(
    'logs what never became a call: %j',
    async (body) => {
      const auditor = caller(local.url, await local.token())
      const before = (await auditor.events('code=malformed_request')).length
      expect((await (await post(body)).json()).error.code).toBeLessThan(0)
      expect(await auditor.events('code=malformed_request')).toHaveLength(before + 1)
    },
  )
})

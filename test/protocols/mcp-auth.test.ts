import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { expect, it } from 'vitest'
import { deploy, SETTINGS, sample } from '../support/workerd.ts'

const run = () => 'done'
const worker = gateway({
  tools: [
    toolWorker(sample({ name: 'read', scopes: ['read'] }), { run }),
    toolWorker(sample({ name: 'write', scopes: ['write'], risk: 'write' }), { run }),
    toolWorker(sample({ name: 'admin', scopes: ['write'], roles: ['admin'] }), { run }),
  ],
})
const { JWT_ISSUER: issuer, JWT_PUBLIC_KEY: publicKey } = SETTINGS
const PREFIXED = {
  JWT_ISSUER: '',
  JWT_ISSUERS: [{ issuer, publicKey, audience: 'tools', scopePrefix: 'tools/' }],
}
const METADATA = 'resource_metadata="https://tools.test/.well-known/oauth-protected-resource/mcp"'
const rpc = (name) => ({
  jsonrpc: '2.0',
  id: 1,
  method: 'tools/call',
  params: { name, arguments: { _version: '1.0.0' } },
})

async function answer(caller, body) {
  const { status, headers } = await caller.post('/mcp', body, {
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
  })
  return [status, headers.get('www-authenticate')]
}

it.each([
  ['', `Bearer ${METADATA}`],
  ['garbled', `Bearer error="invalid_token", ${METADATA}`],
  ['two words', `Bearer error="invalid_token", ${METADATA}`],
])('the token %j is challenged', async (token, challenge) => {
  expect(await answer(deploy(worker).as(token), rpc('read'))).toEqual([401, challenge])
})

it('the metadata spells scopes as the issuer does', async () => {
  const { scopes_supported } = await deploy(worker, PREFIXED).send(
    '/.well-known/oauth-protected-resource/mcp',
  )
  expect(scopes_supported).toEqual(['tools/read', 'tools/write'])
})

it('a missing scope is a challenge with MCP_STEP_UP, and is still logged', async () => {
  const { as, events } = deploy(worker, { ...PREFIXED, MCP_STEP_UP: 'true' })
  expect(await answer(as({ scope: 'tools/read' }), rpc('write'))).toEqual([
    403,
    `Bearer error="insufficient_scope", scope="tools/write tools/read", ${METADATA}`,
  ])
  expect(await events()).toMatchObject([{ tool: 'write', code: 'forbidden' }])
})

it.each([
  ['without the setting', {}, rpc('write')],
  ['where a role is missing too', { MCP_STEP_UP: true }, rpc('admin')],
  [
    'where the tenant lacks the tool',
    { MCP_STEP_UP: true, TENANT_TOOLS: { '*': [] } },
    rpc('write'),
  ],
  ['in a batch', { MCP_STEP_UP: true }, [rpc('write'), { ...rpc('read'), id: 2 }]],
])('it is no challenge %s', async (_name, settings, body) => {
  expect(await answer(deploy(worker, settings).as({ scope: 'read' }), body)).toEqual([200, null])
})

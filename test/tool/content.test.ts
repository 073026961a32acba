import { secret, toolWorker, withContent } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { expect, it, vi } from 'vitest'
import { mcpClientOf } from '../support/mcp.ts'
import { deploy, sample } from '../support/workerd.ts'

const BLOCKS = [
  { type: 'text', text: 'The invoice of 4111.' },
  { type: 'image', data: 'iVBORw0KGgo=', mimeType: 'image/png' },
  { type: 'audio', data: 'UklGRg==', mimeType: 'audio/wav' },
  { type: 'resource', resource: { uri: 'invoice:1', mimeType: 'text/csv', text: 'a,b' } },
  { type: 'resource_link', uri: 'https://files.test/1', name: 'One' },
]
const RESULT = { card: '4111' }

function setUp(blocks, options, settings) {
  const run = vi.fn(() => withContent(RESULT, blocks))
  const contract = sample({ output: v.strictObject({ card: v.string() }), ...options })
  const tools = [toolWorker(contract, { bindings: { KEY: secret() }, run })]
  return { ...deploy(gateway({ tools }), { KEY: 'vendor-s3cret', ...settings }), run }
}

it('gives blocks beside the result, over HTTP and over MCP', async () => {
  const deployment = setUp(BLOCKS)
  expect(await deployment.call('sample')).toMatchObject({ result: RESULT, content: BLOCKS })
  const client = await mcpClientOf(deployment)
  expect(await client.callTool({ name: 'sample', arguments: { _version: '1.0.0' } })).toMatchObject(
    {
      structuredContent: RESULT,
      content: BLOCKS,
    },
  )
})

it('gives them again when a key is replayed', async () => {
  const { call, run } = setUp(BLOCKS, { risk: 'write' })
  await call('sample', {}, { key: 'k' })
  expect((await call('sample', {}, { key: 'k' })).content).toEqual(BLOCKS)
  expect(run).toHaveBeenCalledOnce()
})

it('withholds them from a caller to whom a field is hidden', async () => {
  const deployment = setUp(BLOCKS, { fields: { card: { show: ['cards'] } } })
  expect(JSON.stringify(await deployment.call('sample'))).not.toMatch(/4111"|of 4111|iVBOR/)
  expect((await deployment.as({ roles: ['cards'] }).call('sample')).content).toEqual(BLOCKS)
})

it('withholds them from a replay, once the caller has lost the role', async () => {
  const { as } = setUp(BLOCKS, { risk: 'write', fields: { card: { show: ['cards'] } } })
  expect((await as({ roles: ['cards'] }).call('sample', {}, { key: 'k' })).content).toEqual(BLOCKS)
  const { replayed, content } = await as({}).call('sample', {}, { key: 'k' })
  expect([replayed, content]).toEqual([true, undefined])
})

it('holds them to the rules of a result: no secret, and no more than its length', async () => {
  const said = (text) => setUp([{ type: 'text', text }], {}, { MAX_RESULT_LENGTH: 2000 })
  expect((await said('Key vendor-s3cret').call('sample')).content[0].text).toBe('Key [redacted]')
  expect((await said('x'.repeat(2000)).call('sample')).code).toBe('invalid_output')
})

it('takes nothing that is no block', async () => {
  expect((await setUp([{ type: 'image', url: 'x' }]).call('sample')).code).toBe('tool_failed')
})

import { Validator } from '@seriousme/openapi-schema-validator'
import { Client, ToolwardError, toolChoice } from 'toolward/client'
import { beforeAll, describe, expect, it } from 'vitest'
import { getOrderDetails } from '../../schemas/index.ts'
import { caller, start } from '../support/e2e.ts'

let local
const clientFor = (identity) =>
  new Client({ url: `${local.url}/`, token: () => local.token({ session: 's', ...identity }) })

beforeAll(async () => {
  local = await start()
})

describe('the client', () => {
  it('calls by contract or by listing, and returns a refusal as a value', async () => {
    const client = clientFor()
    expect((await client.call(getOrderDetails, { order_id: '#W1003' })).result.status).toBe(
      'delivered',
    )
    const listed = (await client.tools()).find(({ name }) => name === 'get_order_details')
    expect((await client.call(listed, { order_id: '#W0' })).error.code).toBe('not_found')
  })

  it('throws when a whole request is refused', async () => {
    const failure = await new Client({ url: local.url, token: 'x' }).tools().catch((error) => error)
    expect(failure).toBeInstanceOf(ToolwardError)
    expect([failure.status, failure.error.code]).toEqual([401, 'unauthenticated'])
  })

  it('runs a full batch through the real service bindings', async () => {
    const call = { functionCall: { name: 'list_all_product_types', args: { _version: '1.0.0' } } }
    const results = await clientFor().run('gemini', Array(25).fill(call))
    expect(results.filter(({ functionResponse }) => functionResponse.response.output)).toHaveLength(
      25,
    )
  })

  const name = 'get_user_details'
  const chat = { type: 'function', function: { name } }
  const gemini = (mode) => ({ functionCallingConfig: { mode, allowedFunctionNames: [name] } })
  it.each([
    [
      'openai-responses',
      { type: 'function', name },
      { type: 'allowed_tools', mode: 'auto', tools: [{ type: 'function', name }] },
    ],
    [
      'openai-chat',
      chat,
      { type: 'allowed_tools', allowed_tools: { mode: 'auto', tools: [chat] } },
    ],
    ['anthropic', { type: 'tool', name }, { type: 'auto' }],
    ['gemini', gemini('ANY'), gemini('VALIDATED')],
  ])("chooses only among this caller's tools for %s", async (format, forced, allowed) => {
    const tools = await clientFor({ scopes: ['store:read'] }).tools(format)
    const choose = (choice) => toolChoice(format, tools, choice)
    expect(
      [{ force: name }, { allow: [name] }]
        .map(choose)
        .map((fields) => fields.tool_choice ?? fields.toolConfig),
    ).toEqual([forced, allowed])
    expect(choose({ allow: [name] }).tools).toHaveLength(format === 'anthropic' ? 1 : tools.length)
    expect(() => choose({ force: 'cancel_pending_order' })).toThrow('no tool cancel_pending_order')
    expect(() => choose({ allow: [name, 'cancel_pending_order'] })).toThrow(
      'no tool cancel_pending_order',
    )
    expect(() => toolChoice(format, [], 'required')).toThrow('no tool to choose')
  })
})

it.each([
  [undefined, 0],
  [{ scopes: ['store:read'] }, 4],
  [{}, 12],
])('/openapi.json for %j is valid, and has %i tools', async (identity, count) => {
  const {
    status: _status,
    code: _code,
    ...document
  } = await caller(local.url, identity && (await local.token(identity))).send('/openapi.json')
  expect(await new Validator().validate(document)).toEqual({ valid: true })
  expect(Object.keys(document.paths).filter((path) => path.startsWith('/v1/tools/'))).toHaveLength(
    count,
  )
  expect(JSON.stringify(document).includes('cancel_pending_order')).toBe(count === 12)
})

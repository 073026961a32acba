import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { deploy, sample } from '../support/workerd.ts'

const closed = (properties, rest) => ({
  type: 'object',
  properties,
  additionalProperties: false,
  ...rest,
})
const serve = (input, options) =>
  deploy(gateway({ tools: [toolWorker(sample({ input, ...options }), { run: JSON.stringify })] }))
const exported = async (format, input) =>
  (await serve(input).send(`/v1/tools?format=${format}`)).tools[0]
const rpc = async ({ post }, method, params) =>
  (
    await post(
      '/mcp',
      { jsonrpc: '2.0', id: 1, method, params },
      { 'content-type': 'application/json', accept: 'application/json, text/event-stream' },
    )
  ).result

describe("OpenAI's strict mode", () => {
  const nullable = { type: ['string', 'null'] }
  const values = (count, length) =>
    Array.from({ length: count }, (_, n) => String(n).padEnd(length, 'x'))

  it.each([
    [false, v.strictObject({ assignee: v.nullish(v.string()) })],
    [false, v.strictObject({ rows: v.array(v.strictObject({ a: v.nullish(v.number()) })) })],
    [false, closed({ a: { $ref: '#/$defs/a' } }, { $defs: { a: nullable } })],
    [false, closed({ a: { enum: ['x', null] } })],
    [true, v.strictObject({ a: v.nullable(v.string()), b: v.optional(v.string()) })],
    [false, closed({ size: { enum: ['13"'] } })],
    [false, closed({ size: { const: 'two\nlines' } })],
    [false, closed({ a: { enum: values(251, 60) } })],
    [true, closed({ a: { enum: values(250, 70) } })],
    [false, closed({ a: { enum: values(100, 1300) } })],
  ])('is %s where leaving alone, a value or a size decides it (%#)', async (strict, input) => {
    expect((await exported('openai-responses', input)).strict).toBe(strict)
  })

  it('when off, lets a model both leave a field alone and clear it', async () => {
    const input = v.strictObject({ title: v.string(), assignee: v.nullish(v.string()) })
    const { parameters } = await exported('openai-responses', input)
    expect(parameters.required).toEqual(['title', '_version'])
  })
})

it.each([
  [
    { type: ['string', 'null'], enum: ['a', null], description: 'D.' },
    { anyOf: [{ type: 'string', enum: ['a'] }, { type: 'null' }], description: 'D.' },
  ],
  [
    { enum: ['a', 1] },
    {
      anyOf: [
        { type: 'string', enum: ['a'] },
        { type: 'number', enum: [1] },
      ],
    },
  ],
  [
    { type: 'integer', enum: [1, null] },
    { type: 'integer', enum: [1] },
  ],
])('Anthropic gets one type for each listed value of %j', async (a, expected) => {
  const { input_schema, strict } = await exported('anthropic', closed({ a }))
  expect([input_schema.properties.a, strict]).toEqual([expected, true])
})

describe('a name that providers refuse', () => {
  const long = 'n'.repeat(70)
  const text = { type: 'string' }
  const input = closed(
    {
      $filter: text,
      $version: text,
      'page[size]': { type: 'number' },
      page_size: text,
      暗証番号: text,
      [long]: text,
      rows: { type: 'array', items: closed({ '@type': text }, { required: ['@type'] }) },
      labels: { type: 'object', additionalProperties: closed({ '@type': text }) },
    },
    { required: ['$filter'] },
  )
  const own = {
    $filter: 'a',
    $version: 'b',
    'page[size]': 1,
    page_size: 'c',
    暗証番号: 'plum-42',
    [long]: 'e',
    rows: [{ '@type': 'f' }],
    labels: { filter: { '@type': 'g' } },
  }

  /** As a model would write it, going by the schema alone. */
  function written({ properties }, change = {}) {
    const values = Object.values({
      ...own,
      rows: [{ type: 'f' }],
      labels: { filter: { type: 'g' } },
      _version: '1.0.0',
      ...change,
    })
    return Object.fromEntries(Object.keys(properties).map((key, index) => [key, values[index]]))
  }

  it.each([
    ['anthropic', (tool) => tool.input_schema],
    ['openai-responses', (tool) => tool.parameters],
    ['gemini', (tool) => tool.functionDeclarations[0].parametersJsonSchema],
  ])('has an alias for %s, and the handler gets its own name', async (format, schemaOf) => {
    const schema = schemaOf(await exported(format, input))
    for (const key of Object.keys(schema.properties)) expect(key).toMatch(/^[\w.-]{1,64}$/)
    expect(schema.required).toContain('filter')
    expect(schema.properties.rows.items ?? schema.properties.rows.anyOf[0].items).toMatchObject({
      required: ['type'],
    })
    const asText = { labels: JSON.stringify({ filter: { type: 'g' } }) }
    for (const args of [written(schema), written(schema, asText), { ...own, _version: '1.0.0' }]) {
      const { result } = await serve(input).call('sample', args, { version: undefined })
      expect(JSON.parse(result)).toEqual(own)
    }
  })

  it('has one over MCP, under which a sensitive value stays out of the log', async () => {
    const deployment = serve(input, { sensitive: ['暗証番号'] })
    const [{ inputSchema }] = (await rpc(deployment, 'tools/list')).tools
    const args = written(inputSchema, { $filter: 7 })
    expect(args).toHaveProperty('filter')
    expect((await rpc(deployment, 'tools/call', { name: 'sample', arguments: args })).isError).toBe(
      true,
    )
    expect(JSON.stringify(await deployment.events())).not.toContain('plum-42')
  })

  it('is refused if both spellings are sent', async () => {
    const { error } = await serve(input).call('sample', { $filter: 'a', filter: 'b' })
    expect(error.issues).toEqual([{ path: 'filter', message: 'Unknown key' }])
  })
})

it('MCP clients are not asked for a header that nothing checks', async () => {
  const input = closed({ region: { type: 'string', 'x-mcp-header': 'Region' } })
  const [{ inputSchema }] = (await rpc(serve(input), 'tools/list')).tools
  expect(inputSchema.properties.region).toEqual({ type: 'string' })
})

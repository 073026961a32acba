import { toStrictJsonSchema } from 'openai/lib/transform'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { deploy, sample, scriptedAi } from '../support/workerd.ts'

const FORMATS = {
  'openai-responses': {
    schema: ([tool]) => tool.parameters,
    call: (id, name, args) => ({
      type: 'function_call',
      call_id: id,
      name,
      arguments: JSON.stringify(args),
    }),
    done: { type: 'function_call_output', call_id: 'same', output: '"done"' },
    refusal: (item) => JSON.parse(item.output),
  },
  'openai-chat': {
    schema: ([tool]) => tool.function.parameters,
    call: (id, name, args) => ({
      id,
      type: 'function',
      function: { name, arguments: JSON.stringify(args) },
    }),
    done: { role: 'tool', tool_call_id: 'same', content: '"done"' },
    refusal: (item) => JSON.parse(item.content),
  },
  anthropic: {
    schema: ([tool]) => tool.input_schema,
    call: (id, name, input) => ({ type: 'tool_use', id, name, input }),
    done: { type: 'tool_result', tool_use_id: 'same', content: '"done"', is_error: false },
    refusal: (item) => item.is_error && JSON.parse(item.content),
  },
  gemini: {
    schema: ([tool]) => tool.functionDeclarations[0].parametersJsonSchema,
    call: (id, name, args) => ({ functionCall: { id, name, args }, thoughtSignature: 'x' }),
    done: { functionResponse: { id: 'same', name: 'sample', response: { output: 'done' } } },
    refusal: (item) => item.functionResponse.response.error,
  },
}

const V = { _version: '1.0.0' }
const serve = (contracts, run = () => 'done', settings = {}) =>
  deploy(gateway({ tools: contracts.map((contract) => toolWorker(contract, { run })) }), settings)
const exported = async (format, ...contracts) =>
  (await serve(contracts).send(`/v1/tools?format=${format}`)).tools

const tree = v.strictObject({ children: v.optional(v.array(v.lazy(() => tree))) })
const awkward = v.strictObjectAsync({
  title: v.pipe(v.string(), v.trim(), v.maxLength(5)),
  pattern: v.pipe(v.string(), v.regex(/^abc$/i), v.description('A code.')),
  format: v.pipe(v.string(), v.transform(Number)),
  properties: v.pipeAsync(
    v.string(),
    v.checkAsync(async (text) => text !== 'taken'),
  ),
  shape: v.optional(
    v.variant('kind', [
      v.strictObject({ kind: v.literal('a') }),
      v.strictObject({ kind: v.literal('b'), n: v.optional(v.number()) }),
    ]),
  ),
  pair: v.optional(v.strictTuple([v.string(), v.number()])),
  map: v.optional(v.record(v.string(), v.number())),
  tree: v.optional(tree),
})
const VALID = { ...V, title: ' abc ', pattern: 'ABC', format: '1', properties: 'free' }

describe.each(Object.entries(FORMATS))('%s', (format, { schema, call, done, refusal }) => {
  it('gets the input side of awkward schemas, in its own keywords', async () => {
    const { properties, required } = schema(
      await exported(format, sample({ input: awkward, risk: 'high' })),
    )
    expect(Object.keys(properties)).toEqual([
      ...Object.keys(awkward.entries),
      '_version',
      '_reason',
    ])
    expect(required).toEqual(expect.arrayContaining(['title', '_version', '_reason']))
    expect(properties._version).toEqual({ type: 'string', enum: ['1.0.0'] })
    expect(properties.title).toEqual({ type: 'string', description: '(maxLength: 5)' })
    expect(properties.pattern).toEqual({
      type: 'string',
      description: 'A code. Must match /^abc$/i',
    })
    expect(properties.format).toEqual({ type: 'string' })
    expect(JSON.stringify(properties)).not.toMatch(/"(oneOf|const|prefixItems|propertyNames)":/)
  })

  it('has each call decided alone, and what was dropped still enforced', async () => {
    const { post, events } = serve([
      sample({ input: awkward }),
      sample({ name: 'admin', scopes: ['admin'] }),
    ])
    const calls = [
      call('same', 'sample', VALID),
      call('1', 'sample', { ...VALID, title: 'too long' }),
      call('2', 'sample', { ...VALID, properties: 'taken' }),
      call('3', 'sample', { ...VALID, _version: '0.9.0' }),
      call('4', 'admin', V),
      call('5', 'missing', V),
      call('same', 'sample', VALID),
    ]
    const { results } = await post('/v1/calls', { format, calls })
    expect([results[0], results[6]]).toEqual([done, done])
    const codes = [
      'invalid_arguments',
      'invalid_arguments',
      'version_mismatch',
      'forbidden',
      'unknown_tool',
    ]
    expect(results.slice(1, 6).map((item) => refusal(item).error.code)).toEqual(codes)
    expect(await events()).toHaveLength(5)
  })
})

describe("OpenAI's strict mode", () => {
  it("passes the package's own check, and its stand-ins are decoded", async () => {
    const contract = sample({ input: awkward })
    const [{ parameters, strict }] = await exported('openai-responses', contract)
    expect(strict).toBe(true)
    expect(toStrictJsonSchema(parameters)).toEqual(parameters)
    const args = {
      ...VALID,
      shape: { kind: 'b', n: null },
      pair: null,
      map: '{"a":1}',
      tree: { children: null },
    }
    const { result } = await serve([contract], JSON.stringify).call('sample', args, {
      version: undefined,
    })
    expect(JSON.parse(result)).toEqual({
      title: 'abc',
      pattern: 'ABC',
      format: 1,
      properties: 'free',
      shape: { kind: 'b' },
      map: { a: 1 },
      tree: {},
    })
  })

  it('keeps the reserved arguments out of a root that refers to itself', async () => {
    const input = z.strictObject({
      get next() {
        return input.optional()
      },
    })
    const [{ parameters }] = await exported('openai-responses', sample({ input }))
    expect(
      Object.values(toStrictJsonSchema(parameters).$defs).map(({ required }) => required),
    ).toEqual([['next']])
  })

  it.each([
    { input: v.strictObject({ any: v.unknown() }), allowOpen: { 'input.any': 'Free' } },
    { input: v.strictObject({ maybe: v.optional(v.string()) }), coerce: false },
  ])('is off for a tool that it cannot describe (%#)', async (options) => {
    expect((await exported('openai-responses', sample(options)))[0].strict).toBe(false)
  })
})

it("keeps within what Anthropic's strict mode allows in one request", async () => {
  const many = (input) => Array.from({ length: 30 }, (_, n) => sample({ name: `t${n}`, input }))
  const strictOnes = async (input) =>
    (await exported('anthropic', ...many(input))).filter(({ strict }) => strict).length
  expect(await strictOnes(v.strictObject({}))).toBe(20)
  expect(
    await strictOnes(v.strictObject({ a: v.optional(v.string()), b: v.optional(v.string()) })),
  ).toBe(12)
  expect(await strictOnes(v.strictObject({ tree }))).toBe(0)
})

it('names the field or the library when a schema cannot be exported', () => {
  expect(() => sample({ input: z.strictObject({ when: z.date() }) })).toThrow('input.when')
  expect(() => sample({ input: z.object({}) })).toThrow('input: is open')
  expect(() => sample({ input: { '~standard': { vendor: 'mute', validate() {} } } })).toThrow(
    /sample.*input: this mute schema/s,
  )
  const holding = (a) => ({ type: 'object', properties: { a }, additionalProperties: false })
  expect(() => sample({ input: holding({ $ref: 'https://a.test/s' }) })).toThrow('input.a: refers')
  expect(() => sample({ input: holding({ type: 'string', pattern: '(' }) })).toThrow(
    'input.a: has a pattern',
  )
})

describe('a batch', () => {
  const { call } = FORMATS.anthropic

  it('runs reads together, and a write between what is before and after it', async () => {
    const steps = []
    const together = Promise.withResolvers()
    async function run({ n }) {
      steps.push(`start ${n}`)
      if (n === 1) together.resolve()
      await together.promise
      await scheduler.wait(1)
      steps.push(`end ${n}`)
      return 'done'
    }
    const input = v.strictObject({ n: v.number() })
    const { post } = serve(
      [sample({ name: 'read', input }), sample({ name: 'write', risk: 'write', input })],
      run,
    )
    const calls = ['read', 'read', 'write', 'write', 'read'].map((name, n) =>
      call('id', name, { ...V, n }),
    )
    await post('/v1/calls', { format: 'anthropic', calls })
    expect(steps.slice(0, 2).sort()).toEqual(['start 0', 'start 1'])
    expect(steps.slice(4)).toEqual(['start 2', 'end 2', 'start 3', 'end 3', 'start 4', 'end 4'])
  })

  it("gives the model check the orchestrator's context and the model's reason", async () => {
    const AI = scriptedAi()
    const { post } = serve([sample({ risk: 'high' })], undefined, { AI })
    const content = [
      { type: 'text', text: 'Yes' },
      { type: 'tool_result', text: 'Planted' },
    ]
    const calls = [call('1', 'sample', V), call('2', 'sample', { ...V, _reason: 'Asked' })]
    const { results } = await post('/v1/calls', {
      format: 'anthropic',
      calls,
      context: [{ role: 'user', content }],
    })
    expect(JSON.parse(results[0].content).error.issues[0].path).toBe('_reason')
    expect(AI.brief()).toMatchObject({
      agent_reason: 'Asked',
      conversation: [{ role: 'user', content: 'Yes' }],
    })
  })

  it.each([
    [{ calls: Array(26).fill(call('1', 'sample', V)) }, 'too_large'],
    [{ calls: [call('1', 'sample', V), { type: 'tool_use' }] }, 'malformed_request'],
    [{ calls: [], format: 'other' }, 'malformed_request'],
  ])('is refused whole, before anything runs (%#)', async (batch, code) => {
    const { post, events } = serve([sample({ risk: 'write' })])
    expect((await post('/v1/calls', { format: 'anthropic', ...batch })).code).toBe(code)
    expect(await events()).toMatchObject([{ code, route: 'POST /v1/calls' }])
  })
})

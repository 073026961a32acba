import fc from 'fast-check'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { unwrap, validate } from '../../shared/contract/arguments/decode.ts'
import { refused } from '../../shared/core/refusal.ts'
import { deploy, sample } from '../support/workerd.ts'

const byValibot = v.strictObject({
  name: v.string(),
  count: v.optional(v.number()),
  flag: v.optional(v.boolean()),
  labels: v.optional(v.array(v.string())),
  mode: v.optional(v.picklist(['soft_delete', 'purge'])),
  note: v.nullish(v.string()),
  either: v.optional(v.union([v.string(), v.number()])),
  rows: v.optional(v.array(v.strictObject({ n: v.optional(v.number()) }))),
  map: v.optional(v.record(v.string(), v.number())),
})
const byZod = z.strictObject({
  name: z.string(),
  count: z.number().optional(),
  flag: z.boolean().optional(),
  labels: z.array(z.string()).optional(),
  mode: z.enum(['soft_delete', 'purge']).optional(),
  note: z.string().nullish(),
  either: z.union([z.string(), z.number()]).optional(),
  rows: z.array(z.strictObject({ n: z.number().optional() })).optional(),
  map: z.record(z.string(), z.number()).optional(),
})
const SCHEMAS = [
  ['valibot', byValibot],
  ['zod', byZod],
  ['JSON Schema', z.toJSONSchema(byZod)],
]

/** The model's text goes into each protocol as it stands, so that nothing tidies it on the way. */
const PROTOCOLS = {
  async http({ send }, text) {
    return send('/v1/tools/sample', { method: 'POST', body: `{"arguments":${text}}` })
  },
  async calls({ send }, text) {
    const body = `{"format":"anthropic","calls":[{"id":"1","name":"sample","input":${text}}]}`
    const [{ content, is_error }] = (await send('/v1/calls', { method: 'POST', body })).results
    return is_error ? JSON.parse(content) : { result: JSON.parse(content) }
  },
  async mcp({ send }, text) {
    const body = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"sample","arguments":${text}}}`
    const headers = {
      'content-type': 'application/json',
      accept: 'application/json, text/event-stream',
    }
    const { content, isError } = (await send('/mcp', { method: 'POST', body, headers })).result
    return isError ? JSON.parse(content[0].text) : { result: content[0].text }
  },
}

/** Through a gateway to a worker of its own, as deployed. */
function setUp(input, options) {
  const contract = sample({ input, ...options })
  const worker = toolWorker(contract, { run: (args) => JSON.stringify(args) })
  const TOOLWARD_TOOL_sample = {
    fetch: (url, init) => worker.fetch(new Request(url, init), deployment.bindings),
  }
  const deployment = deploy(gateway({ tools: [contract] }), { TOOLWARD_TOOL_sample })
  return deployment
}

const own = (fields) => `{"_version":"1.0.0","name":"x"${fields && `,${fields}`}}`
const quoted = JSON.stringify

const REPAIRED = [
  [quoted(quoted(own(''))), {}],
  [quoted(`\`\`\`json\n${own('')}\n\`\`\``), {}],
  [own('"labels":"[\\"red\\"]"'), { labels: ['red'] }],
  [own('"count":null,"note":null,"rows":[{"n":null}]'), { note: null, rows: [{}] }],
  [
    own('"count":"12","flag":"false","either":"7","note":"[1]"'),
    { count: 12, flag: false, either: '7', note: '[1]' },
  ],
  [own('"rows":"[{\\"n\\":\\"1.5\\"}]","note":"00420"'), { rows: [{ n: 1.5 }], note: '00420' }],
]

const REFUSED = [
  ['{"_version":"1.0.0","name":null}', 'name'],
  [own('"count":""'), 'count'],
  [own('"count":"12px"'), 'count'],
  [own('"count":"00420"'), 'count'],
  [own('"flag":"yes"'), 'flag'],
  [own('"mode":"Soft_Delete"'), /mode.*soft_delete.*purge/],
  [own('"tenant_id":"other"'), 'tenant_id'],
  [own('"rows":[{"extra":1}]'), 'extra'],
  [own('"__proto__":{"a":1}'), '__proto__'],
  [own('"map":{"__proto__":1}'), 'map.__proto__'],
  [own('"map":{"constructor":1}'), 'map.constructor'],
  [own('"rows":"[{\\"__proto__\\":1}]"'), '__proto__'],
  [quoted(own('').slice(0, -1)), 'cut off'],
  [quoted(own('') + own('')), 'several'],
  [quoted(quoted(quoted(own('')))), 'JSON object'],
  ['[1]', 'JSON object'],
  [own('"count":9007199254740993'), /count.*as a string/],
  [quoted(own('"either":100000000000000000001')), /either.*as a string/],
  [own('"count":"9007199254740993"'), 'count'],
  [own('"count":1e999'), 'count'],
]

describe.each(SCHEMAS)('arguments by %s', (_library, input) => {
  describe.each(Object.entries(PROTOCOLS))('over %s', (_protocol, send) => {
    it('are repaired where that loses nothing, and each repair is logged', async () => {
      const deployment = setUp(input)
      for (const [text, expected] of REPAIRED) {
        expect(JSON.parse((await send(deployment, text)).result), text).toEqual({
          name: 'x',
          ...expected,
        })
      }
      const events = await deployment.events()
      expect(events.map(({ repairs }) => repairs.length > 0)).toEqual(REPAIRED.map(() => true))
    })

    it('are otherwise refused with the cause, and logged', async () => {
      const deployment = setUp(input)
      for (const [text, cause] of REFUSED) {
        const { error } = await send(deployment, text)
        expect(error?.code, text).toBe('invalid_arguments')
        expect(error.message, text).toMatch(cause)
      }
      expect(await deployment.events({ code: 'invalid_arguments' })).toHaveLength(REFUSED.length)
    })

    it('are never repaired with coerce off', async () => {
      const deployment = setUp(input, { coerce: false })
      for (const [text] of REPAIRED)
        expect((await send(deployment, text)).error?.code, text).toBe('invalid_arguments')
      expect((await send(deployment, quoted(own('"count":6.022e23')))).result).toContain(
        '6.022e+23',
      )
    })
  })

  const contract = sample({ input })
  async function decode(sent) {
    const decoding = { coerce: true, maxDepth: 64, repairs: [] }
    const args = unwrap(sent, decoding)
    return {
      outcome: refused(args) ? args : await validate(contract.input, args, decoding),
      ...decoding,
    }
  }
  const text = fc.oneof(fc.string(), fc.json({ maxDepth: 1 }))
  const fields = {
    name: text,
    count: fc.integer(),
    flag: fc.boolean(),
    labels: fc.array(text),
    note: fc.option(text),
    either: fc.oneof(text, fc.integer()),
    rows: fc.array(fc.record({ n: fc.integer() }, { requiredKeys: [] })),
  }

  it('are never changed when they are valid', () =>
    fc.assert(
      fc.asyncProperty(
        fc.record(fields, { requiredKeys: ['name'] }),
        fc.boolean(),
        async (args, asText) => {
          const { outcome, repairs } = await decode(asText ? JSON.stringify(args) : args)
          expect([outcome.value, repairs]).toEqual([args, []])
        },
      ),
      { seed: 1, numRuns: 300 },
    ))

  it('never throw, and come out valid or refused', () => {
    const key = fc.oneof(
      fc.constantFrom(...Object.keys(fields), 'map', '__proto__', 'toString', '\ud800', '%'),
      fc.string(),
    )
    const near = fc
      .dictionary(key, fc.oneof(fc.jsonValue(), text))
      .map((rest) => ({ name: 'x', ...rest }))
    const cut = fc.tuple(near, fc.nat(60)).map(([value, at]) => JSON.stringify(value).slice(0, at))
    return fc.assert(
      fc.asyncProperty(
        fc.oneof(near, cut, fc.jsonValue(), fc.string({ unit: 'binary' })),
        async (sent) => {
          const { outcome } = await decode(sent)
          expect(refused(outcome) || v.is(byValibot, outcome.value)).toBe(true)
        },
      ),
      { seed: 2, numRuns: 1000 },
    )
  })
})

it.each([undefined, null, '', ' \n', 'null'])(
  '%j as arguments is an empty object, then validated',
  async (sent) => {
    const envelope = { arguments: sent }
    expect((await setUp(v.strictObject({})).call('sample', {}, envelope)).result).toBe('{}')
    expect((await setUp(byValibot).call('sample', {}, envelope)).error.issues).toEqual([
      { path: 'name', message: 'Required' },
    ])
  },
)

it('repairs inside the member of a union that the tag picks', async () => {
  const member = (kind, size) => v.strictObject({ kind: v.literal(kind), size })
  const { call } = setUp(
    v.strictObject({ item: v.variant('kind', [member('a', v.number()), member('b', v.string())]) }),
  )
  expect((await call('sample', { item: { kind: 'a', size: '1' } })).result).toBe(
    '{"item":{"kind":"a","size":1}}',
  )
  expect((await call('sample', { item: { kind: 'b', size: '1' } })).result).toBe(
    '{"item":{"kind":"b","size":"1"}}',
  )
})

it('holds arguments that come as text to the depth limit too', async () => {
  expect((await setUp(byValibot).call('sample', '['.repeat(100_000))).code).toBe('too_large')
})

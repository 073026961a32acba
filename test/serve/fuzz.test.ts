import fc from 'fast-check'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { expect, it } from 'vitest'
import { parseJson } from '../../shared/contract/arguments/parse.ts'
import { redactor } from '../../shared/core/redact.ts'
import { refused } from '../../shared/core/refusal.ts'
import { readVerdict } from '../../shared/judge/verdict.ts'
import { deploy, sample } from '../support/workerd.ts'

const SEEDED = { seed: 7, numRuns: 500 }
const SPLINTERS = [
  '{',
  '}',
  '[',
  ']',
  '"',
  '\\',
  ',',
  ':',
  'null',
  '1e999',
  '9007199254740993',
  '\\ud800',
  '\u0000',
  '__proto__',
  '```',
]

/** Valid text with a piece cut out, and something awkward put in its place. */
const mutated = (texts) =>
  fc
    .tuple(
      fc.constantFrom(...texts),
      fc.nat(),
      fc.nat(12),
      fc.oneof(
        fc.constantFrom(...SPLINTERS),
        fc.json({ maxDepth: 2 }),
        fc.string({ unit: 'binary' }),
      ),
    )
    .map(
      ([text, at, length, piece]) =>
        text.slice(0, at % text.length) + piece + text.slice((at % text.length) + length),
    )

const args = { _version: '1.0.0', n: 1 }
it.each([
  [
    '/v1/tools/sample',
    {
      version: '1.0.0',
      arguments: { n: 1 },
      reason: 'r',
      context: [{ role: 'user', content: 'c' }],
    },
  ],
  [
    '/v1/calls',
    {
      format: 'openai-chat',
      calls: [{ id: '1', function: { name: 'sample', arguments: JSON.stringify(args) } }],
    },
  ],
  [
    '/mcp',
    { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: 'sample', arguments: args } },
  ],
])('no body makes %s fail, or reach the handler invalid', async (path, valid) => {
  const input = v.strictObject({ n: v.number() })
  const reached = []
  const { raw, events } = deploy(
    gateway({
      tools: [toolWorker(sample({ input }), { run: (given) => `${reached.push(given)}` })],
    }),
  )
  const headers = {
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
  }
  const bodies = fc.oneof(
    { weight: 8, arbitrary: mutated([JSON.stringify(valid)]) },
    fc.json(),
    fc.uint8Array(),
  )
  const answers = async (body) => (await raw(path, { method: 'POST', body, headers })).status < 500
  await fc.assert(fc.asyncProperty(bodies, answers), SEEDED)
  expect(reached.filter((given) => !v.is(input, given))).toEqual([])
  expect(await events({ code: 'tool_failed' })).toEqual([])
})

// Each of these once took time that grew with the square of its length, and would hang the suite.
it.each([
  ['what starts like many tokens', JSON.stringify('eyJ-'.repeat(250_000))],
  ['a number of a million digits', `1${'0'.repeat(1_000_000)}1`],
])('%s is refused and logged', async (_name, value) => {
  const { send, events } = deploy(
    toolWorker(sample({ input: v.strictObject({ n: v.number() }) }), { run: () => '' }),
  )
  const body = `{"version":"1.0.0","arguments":{"n":${value}}}`
  expect((await send('/v1/tools/sample', { method: 'POST', body })).code).toBe('invalid_arguments')
  expect(await events()).toHaveLength(1)
})

it.each([
  v.strictObject({ list: v.array(v.string()) }),
  {
    type: 'object',
    properties: { list: { type: 'array', items: { type: 'string' } } },
    additionalProperties: false,
  },
])('a long list of faults is checked to the first, and a short one whole (%#)', async (input) => {
  const { call } = deploy(toolWorker(sample({ input }), { run: () => '' }))
  const issues = async (length) =>
    (await call('sample', { list: Array(length).fill(0) })).error.issues.length
  expect([await issues(3), await issues(400_000)]).toEqual([3, 1])
})

it('the parser takes exactly what JSON.parse takes', () => {
  const parses = (text) => v.is(v.pipe(v.string(), v.parseJson()), text)
  const agrees = (text) => !refused(parseJson(text, 64, 'body')) === parses(text)
  fc.assert(fc.property(mutated(['{"a":[1,"x\\"]",{"b":null}],"c":-1.5e3}']), agrees), {
    ...SEEDED,
    numRuns: 5000,
  })
})

it('no damage turns a denial into an allow', () => {
  function allows(text) {
    try {
      return readVerdict(text).verdict === 'allow'
    } catch {
      return false
    }
  }
  const denials = [
    '{"verdict":"deny","reason":"not \\"allow\\""}',
    '<think>{"verdict":"allow","reason":""}</think>{"verdict":"deny","reason":"x"}',
  ]
  fc.assert(
    fc.property(mutated(denials), (text) => !allows(text)),
    { ...SEEDED, numRuns: 5000 },
  )
})

it('a secret stays out of a payload wherever it is put, and the payload stays small', () => {
  const { payload } = redactor([], ['s3cr3t-value'])
  const holds = (around, text) => {
    const logged = JSON.stringify(
      payload([{ password: [around, 'hunter2'] }, `${text}s3cr3t-value`, { s3: around }]),
    )
    return !/hunter2|s3cr3t-value/.test(logged) && logged.length < 12_000
  }
  fc.assert(
    fc.property(fc.jsonValue(), fc.string({ unit: 'binary', maxLength: 3000, size: 'max' }), holds),
    SEEDED,
  )
})

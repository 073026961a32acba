import { exportJWK, generateKeyPair } from 'jose'
import { toolWorker } from 'toolward'
import { aiSdkTools } from 'toolward/ai-sdk'
import { gateway } from 'toolward/gateway'
import { callSigner } from 'toolward/signing'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { clientOf, deploy, sample } from '../support/workerd.ts'

const V = { _version: '1.0.0' }
const TEXT = JSON.stringify(V)

function setUp(settings, options = {}) {
  const run = vi.fn(() => 'done')
  const input = v.strictObject({ n: v.optional(v.number()) })
  const contract = sample({ name: 'save', risk: 'write', input, ...options })
  return { run, ...deploy(gateway({ tools: [toolWorker(contract, { run })] }), settings) }
}

const output = [
  { type: 'reasoning', summary: [] },
  { type: 'message', role: 'assistant', content: [] },
  { type: 'mcp_call', id: 'x', name: 'save', arguments: TEXT },
  { type: 'custom_tool_call', call_id: 'x', name: 'save', input: TEXT },
  { type: 'a_later_kind', id: 'x' },
  { type: 'function_call', namespace: 'other', call_id: 'x', name: 'save', arguments: TEXT },
  { type: 'function_call', call_id: '1', name: 'save', arguments: TEXT },
]
const tool_calls = [
  { type: 'custom', id: 'x', custom: { name: 'save', input: TEXT } },
  { type: 'function', id: '1', function: { name: 'save', arguments: TEXT } },
]
const message = { role: 'assistant', content: 'Saving.', tool_calls }
const use = { type: 'tool_use', id: '1', name: 'save', input: V }
const content = [
  { type: 'thinking', thinking: '' },
  ...Array(30).fill({ type: 'text', text: '' }),
  { ...use, type: 'mcp_tool_use', server_name: 'other' },
  { ...use, type: 'server_tool_use' },
  { ...use, toolset_name: 'browser' },
  use,
]
const functionCall = { id: null, name: 'save', args: V }
const parts = [{ text: '', thought: true }, { text: '', functionCall: null }, { functionCall }]

const FORMS = [
  ['openai-responses', output],
  ['openai-responses', { object: 'response', status: 'completed', output }],
  ['openai-chat', tool_calls],
  ['openai-chat', message],
  ['openai-chat', { choices: [{ finish_reason: 'tool_calls', message }] }],
  ['anthropic', content],
  ['anthropic', { type: 'message', role: 'assistant', stop_reason: 'tool_use', content }],
  ['gemini', parts],
  ['gemini', [functionCall]],
  ['gemini', [{ text: null, function_call: functionCall }]],
  ['gemini', { candidates: [{ finishReason: 'STOP', content: { role: 'model', parts } }] }],
]

const signing = await generateKeyPair('ES256')
const CALL_PUBLIC_KEY = JSON.stringify(await exportJWK(signing.publicKey))

it.each(FORMS)("of what %s's SDK gave, only the call runs (%#)", async (format, calls) => {
  const plain = setUp()
  const { results } = await plain.post('/v1/calls', { format, calls })
  expect([results.length, plain.run.mock.calls.length]).toEqual([1, 1])
  expect(JSON.stringify(results)).not.toContain('null')
  const client = clientOf(setUp({ CALL_PUBLIC_KEY }), { signer: callSigner(signing.privateKey) })
  expect(await client.run(format, calls)).toEqual(results)
})

it.each([
  ['openai-chat', { role: 'assistant', content: 'Done.', tool_calls: null }],
  ['anthropic', { role: 'assistant', stop_reason: 'max_tokens', content: content.slice(0, 2) }],
  ['gemini', { candidates: [{ finishReason: 'SAFETY' }] }],
  ['gemini', { promptFeedback: { blockReason: 'SAFETY' } }],
])('a response of %s with no call has no result', async (format, calls) => {
  expect((await setUp().post('/v1/calls', { format, calls })).results).toEqual([])
})

it.each([
  ['anthropic', [use, { type: 'tool_use', id: '2' }], 'calls.1.name'],
  ['anthropic', [use, { ...use, type: 'tool_used' }], 'calls.1.type'],
  ['anthropic', { output }, 'calls.output.1.type'],
  ['anthropic', message, 'calls.tool_calls.0.type'],
  [
    'anthropic',
    { role: 'assistant', stop_reason: 'max_tokens', content: [use] },
    'calls.content.0',
  ],
  ['anthropic', { role: 'assistant', stop_reason: 'refusal', content: [use] }, 'calls.content.0'],
  ['anthropic', [{ id: '1', name: 'save', args: V }], 'calls.0.args'],
  ['anthropic', [{ type: 'content_block_start', content_block: use }], 'calls.0.type'],
  ['openai-responses', [use], 'calls.0.type'],
  ['openai-responses', [{ type: 'tool_call', name: 'save', args: V }], 'calls.0.type'],
  ['openai-responses', [{ ...output.at(-1), arguments: '', status: 'incomplete' }], 'calls.0'],
  ['openai-chat', [{ type: 'tool-call', toolName: 'save', input: V }], 'calls.0.id'],
  ['gemini', { toolCall: { functionCalls: [functionCall] } }, 'calls.functionCall'],
  ['openai-chat', { choices: [{ message }, { message }] }, 'calls.choices'],
  ['openai-chat', [message], 'calls.0.id'],
  ['openai-chat', { role: 'assistant', function_call: { name: 'save' } }, 'calls.function_call'],
  ['gemini', [use], 'calls.0.functionCall'],
  ['gemini', [{ ...functionCall, willContinue: true }], 'calls.0.functionCall.willContinue'],
])(
  'what may be a call of %s, and is no whole one, refuses all (%#)',
  async (format, calls, path) => {
    const deployment = setUp()
    const { error } = await clientOf(deployment)
      .run(format, calls)
      .catch((thrown) => thrown)
    expect(error).toMatchObject({ code: 'malformed_request', issues: [{ path }] })
    expect(deployment.run).not.toHaveBeenCalled()
    expect(await deployment.events()).toHaveLength(1)
  },
)

describe('a call without _version', () => {
  const chat = (text) => [{ id: '1', function: { name: 'save', arguments: text } }]

  it.each([
    ['', {}, V],
    ['{"n":1,"_reason":"Asked."}', { risk: 'high' }, { n: 1, _reason: 'Asked.', ...V }],
  ])('as %j is told the call to make', async (text, options, mended) => {
    const { results } = await setUp({}, options).post('/v1/calls', {
      format: 'openai-chat',
      calls: chat(text),
    })
    const { error } = JSON.parse(results[0].content)
    expect(error.message).toContain('"_version": "1.0.0"')
    expect(error.remedy).toEqual({ tool: 'save', arguments: mended })
  })

  it.each(['openai-responses', 'openai-chat', 'anthropic', 'gemini', undefined])(
    'gets it from a client that has listed the tools for %s, and nothing else changes',
    async (format) => {
      const client = clientOf(setUp())
      await client.tools(format)
      const answer = async (text) => (await client.run('openai-chat', chat(text)))[0].content
      for (const text of ['', ' {} ', '{"n":1}', null, { n: 1 }])
        expect(await answer(text)).toBe('"done"')
      expect(await answer('{"n":9007199254740993}')).toContain('too large to keep exactly')
      expect(await answer('{"n":1')).toContain('invalid_arguments')
      expect(await answer('{"_version":"0.9.0"}')).toContain('version_mismatch')
    },
  )

  it("gets it from the AI SDK's adapter, whose tools no provider may make strict", async () => {
    const { save } = await aiSdkTools(clientOf(setUp()))
    expect([await save.execute({}, { messages: [] }), save.strict]).toEqual(['done', false])
  })
})

it('a result that is too long says so, and to ask for less', async () => {
  const { call } = deploy(toolWorker(sample(), { run: () => 'x'.repeat(600_000) }))
  expect((await call('sample')).error.message).toMatch(/too long.*500000. Ask for less/)
})

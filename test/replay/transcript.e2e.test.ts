import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { AIMessage, HumanMessage, ToolMessage } from '@langchain/core/messages'
import { expect, it } from 'vitest'
import { bodyFor } from '../../cli/replay/request.ts'
import { readRuns } from '../../cli/replay/runs.ts'
import { jsonOrText } from '../../shared/replay/recording.ts'
import { scratch } from '../support/e2e.ts'

function read(...lines) {
  const path = join(scratch(), 'runs.jsonl')
  writeFileSync(
    path,
    lines.map((line) => (typeof line === 'string' ? line : JSON.stringify(line))).join('\r\n'),
  )
  return readRuns(path)
}

// One conversation: two calls together, of which the second fails, and then a third.
const CALLS = [
  ['1', 'get', { id: 1 }, '{"n":1}'],
  ['2', 'get', { id: 2 }, 'Error: gone'],
  ['1', 'put', { id: 1 }, 'saved'],
].map(([id, name, args, text]) => ({
  id,
  name,
  args,
  text,
  json: JSON.stringify(args),
  failed: text.startsWith('Error'),
}))
const TURNS = [CALLS.slice(0, 2), CALLS.slice(2)]
const user = { role: 'user', content: 'Go' }
const talk = (turn, first = user) => [first, ...TURNS.flatMap(turn)]

const FORMATS = {
  'OpenAI chat': {
    messages: talk((calls) => [
      {
        role: 'assistant',
        content: null,
        tool_calls: calls.map(({ id, name, json }) => ({
          id,
          type: 'function',
          function: { name, arguments: json },
        })),
      },
      ...calls
        .toReversed()
        .map(({ id, text }) => ({ role: 'tool', tool_call_id: id, content: text })),
    ]),
  },
  'OpenAI Responses': {
    input: talk((calls) => [
      { type: 'reasoning', id: 'r', summary: [] },
      ...calls.map(({ id, name, json }) => ({
        type: 'function_call',
        id: `fc_${id}`,
        call_id: id,
        name,
        arguments: json,
      })),
      ...calls.map(({ id, text }) => ({ type: 'function_call_output', call_id: id, output: text })),
    ]),
  },
  'the Agents SDK': {
    history: talk((calls) => [
      ...calls.map(({ id, name, json }) => ({
        type: 'function_call',
        callId: id,
        name,
        arguments: json,
      })),
      ...calls.map(({ id, name, text }) => ({
        type: 'function_call_result',
        callId: id,
        name,
        status: 'completed',
        output: { type: 'text', text },
      })),
    ]),
  },
  Anthropic: talk((calls) => [
    {
      role: 'assistant',
      content: calls.map(({ id, name, args }) => ({ type: 'tool_use', id, name, input: args })),
    },
    {
      role: 'user',
      content: calls.map(({ id, text, failed }) => ({
        type: 'tool_result',
        tool_use_id: id,
        is_error: failed,
        content: [{ type: 'text', text }],
      })),
    },
  ]),
  Gemini: {
    contents: talk(
      (calls) => [
        { role: 'model', parts: calls.map(({ name, args }) => ({ functionCall: { name, args } })) },
        {
          role: 'user',
          parts: calls.map(({ name, text, failed }) => ({
            functionResponse: { name, response: { [failed ? 'error' : 'output']: text } },
          })),
        },
      ],
      { role: 'user', parts: [{ text: 'Go' }] },
    ),
  },
  Bedrock: talk(
    (calls) => [
      {
        role: 'assistant',
        content: calls.map(({ id, name, args }) => ({
          toolUse: { toolUseId: id, name, input: args },
        })),
      },
      {
        role: 'user',
        content: calls.map(({ id, text, failed }) => ({
          toolResult: { toolUseId: id, status: failed ? 'error' : 'success', content: [{ text }] },
        })),
      },
    ],
    { role: 'user', content: [{ text: 'Go' }] },
  ),
  'the AI SDK': talk((calls) => [
    {
      role: 'assistant',
      content: calls.map(({ id, name, args }) => ({
        type: 'tool-call',
        toolCallId: id,
        toolName: name,
        input: args,
      })),
    },
    {
      role: 'tool',
      content: calls.map(({ id, name, text, failed }) => ({
        type: 'tool-result',
        toolCallId: id,
        toolName: name,
        output: { type: failed ? 'error-text' : 'text', value: text },
      })),
    },
  ]),
  "the AI SDK's UI": [
    { role: 'user', parts: [{ type: 'text', text: 'Go' }] },
    {
      role: 'assistant',
      parts: TURNS.flatMap((calls) => [
        { type: 'step-start' },
        ...calls.map(({ id, name, args, text, failed }) => ({
          type: `tool-${name}`,
          toolCallId: id,
          input: args,
          [failed ? 'errorText' : 'output']: text,
        })),
      ]),
    },
  ],
  LangChain: talk(
    (calls) => [
      new AIMessage({
        content: calls.map(({ id, name, args }) => ({ type: 'tool_use', id, name, input: args })),
        tool_calls: calls.map(({ id, name, args }) => ({ id, name, args })),
      }),
      ...calls.map(({ id, text }) => new ToolMessage({ tool_call_id: id, content: text })),
    ],
    new HumanMessage('Go'),
  ),
}

it.each(Object.entries(FORMATS))(
  'reads the calls, results and turns of %s',
  async (_name, line) => {
    const [{ calls }] = await read(line)
    expect(
      calls.map(({ tool, arguments: sent, answer }) => [
        tool,
        typeof sent === 'string' ? sent : JSON.stringify(sent),
        answer,
      ]),
    ).toEqual(CALLS.map(({ name, json, text, failed }) => [name, json, { text, failed }]))
    const [first, second, third] = calls.map(({ turn }) => turn)
    expect([first === second, second === third, calls[2].context]).toEqual([true, false, [user]])
  },
)

it('reads plain steps, with the caller and the time, and shows a call nothing from later', async () => {
  const step = { tool: 'get', args: {}, result: 'Error codes, a guide', error: false }
  const steps = [{ user: 'Go' }, step, { assistant: 'Done' }, step]
  const [run] = await read({ id: 7, user_id: 'ann', time: '2020-02-02', steps })
  expect(run).toMatchObject({ id: '7', user: 'ann', time: new Date('2020-02-02') })
  expect(run.calls.map(({ context, answer }) => [context.length, answer.failed])).toEqual([
    [1, false],
    [2, false],
  ])
  expect(run.calls[0].turn).not.toBe(run.calls[1].turn)
})

it('makes a turn of each step, with a result or not, and takes a result out of our own reply', async () => {
  const result = { ok: true, callId: 'c', result: { n: 1 } }
  const [{ calls }] = await read([{ tool: 'get' }, { tool: 'put', result }])
  expect([calls[0].turn === calls[1].turn, calls[1].answer.text]).toEqual([false, '{"n":1}'])
})

it('takes the call in a logged response, which has no answer', async () => {
  const message = {
    role: 'assistant',
    tool_calls: [{ id: '1', function: { name: 'put', arguments: '{' } }],
  }
  const [{ calls }] = await read({ messages: [user], choices: [{ message }] })
  expect(calls).toEqual([
    { tool: 'put', arguments: '{', turn: expect.any(Number), context: [user] },
  ])
})

it.each([
  [['{'], 'line 1: It is not JSON'],
  [[FORMATS.Gemini, '', { log: [] }], 'line 3: Expected a list of messages'],
  [
    [
      { id: 'a', ...FORMATS.Gemini },
      { id: 'a', ...FORMATS.Gemini },
    ],
    'line 2: The id a is used twice',
  ],
  [[{ time: '2020-02-02T10:00', ...FORMATS.Gemini }], 'line 1: time: Expected an ISO 8601'],
  [[[user, { type: 'function_call', call_id: '1' }]], 'Message 1 has a call with no name'],
  [[[user, { type: 'hologram' }]], 'Message 1: "hologram" is not a known kind'],
  [[[{ tool: 'get', arguments: {} }]], 'A step has "arguments"'],
  [[[user]], 'has no tool call'],
])('names what it cannot read (%#)', async (lines, problem) => {
  await expect(read(...lines)).rejects.toThrow(problem)
})

it('rounds no long number: of a run, its user, an argument or a result', async () => {
  const [ann, bob] = ['1234567890123456789', '1234567890123456790']
  const steps = [
    `{"tool": "get", "args": {"user_id": ${ann}}, "result": {"owner": ${bob}}}`,
    `{"tool": "get", "args": "{\\"user_id\\": ${bob}}", "result": "{\\"owner\\": ${bob}}"}`,
  ]
  const [run, other] = await read(
    ...[ann, bob].map((id) => `{"id": ${id}, "user_id": ${id}, "steps": [${steps}]}`),
  )
  expect([run.id, run.user, other.id]).toEqual([ann, ann, bob])
  expect(run.calls.map(({ answer }) => jsonOrText(answer.text).owner)).toEqual([bob, bob])
  const contract = { version: '1', input: { json: { type: 'object' } } }
  expect(run.calls.map((call) => JSON.stringify(bodyFor(call, contract, run).arguments))).toEqual([
    '{"_version":"1"}',
    `{"_version":"1","user_id":${bob}}`,
  ])
})

it('matches a result to its call by a long number', async () => {
  const id = '1234567890123456789'
  const [{ calls }] = await read(
    `[{"type": "function_call", "call_id": ${id}, "name": "get", "arguments": "{}"}, {"type": "function_call_output", "call_id": ${id}, "output": "found"}]`,
  )
  expect(calls[0].answer?.text).toBe('found')
})

import { jsonServer } from './e2e.ts'

// Each provider's wire format, for a scripted model. `read` gives a request's tools, the ids of the
// calls in its history, and its results. `write` answers with reasoning, text and calls together.

export const REASONING = 'Private reasoning.'

const textOf = (content) =>
  typeof content === 'string' ? content : content.map(({ text }) => text).join('')
const asText = (args) => (args ? JSON.stringify(args) : '')

const chat = {
  read: ({ tools, messages }) => ({
    tools: tools.map(({ function: { name, parameters } }) => [name, parameters]),
    results: messages
      .filter(({ role }) => role === 'tool')
      .map(({ tool_call_id, content }) => [tool_call_id, textOf(content)]),
  }),
  write(text, calls, id) {
    const tool_calls = calls.map(({ id, name, args }) => ({
      id,
      type: 'function',
      function: { name, arguments: asText(args) },
    }))
    const message = {
      role: 'assistant',
      content: text,
      refusal: null,
      reasoning_content: REASONING,
    }
    const choice = calls.length
      ? { message: { ...message, tool_calls }, finish_reason: 'tool_calls' }
      : { message, finish_reason: 'stop' }
    return { id, object: 'chat.completion', choices: [{ index: 0, ...choice }] }
  },
}

const responses = {
  read: ({ tools, input }) => ({
    tools: tools.map(({ name, parameters }) => [name, parameters]),
    results: input
      .filter(({ type }) => type === 'function_call_output')
      .map(({ call_id, output }) => [call_id, textOf(output)]),
  }),
  write: (text, calls, id) => ({
    id,
    object: 'response',
    status: 'completed',
    output: [
      { type: 'reasoning', id: `rs_${id}`, summary: [{ type: 'summary_text', text: REASONING }] },
      {
        type: 'message',
        id: `msg_${id}`,
        role: 'assistant',
        status: 'completed',
        content: [{ type: 'output_text', text, annotations: [] }],
      },
      ...calls.map(({ id, name, args }) => ({
        type: 'function_call',
        id: `fc_${id}`,
        call_id: id,
        status: 'completed',
        name,
        arguments: asText(args),
      })),
    ],
  }),
}

const anthropic = {
  read: ({ tools, messages }) => ({
    tools: tools.map(({ name, input_schema }) => [name, input_schema]),
    results: messages
      .flatMap(({ content }) => content)
      .filter(({ type }) => type === 'tool_result')
      .map(({ tool_use_id, content }) => [tool_use_id, content]),
  }),
  write: (text, calls, id) => ({
    id,
    type: 'message',
    role: 'assistant',
    stop_reason: calls.length ? 'tool_use' : 'end_turn',
    content: [
      { type: 'thinking', thinking: REASONING, signature: 's' },
      { type: 'text', text, citations: null },
      ...calls.map(({ id, name, args = {} }) => ({ type: 'tool_use', id, name, input: args })),
    ],
  }),
}

const gemini = {
  read: ({ tools, contents }) => ({
    tools: tools[0].functionDeclarations.map((tool) => [tool.name, tool.parametersJsonSchema]),
    results: contents
      .flatMap(({ parts }) => parts)
      .flatMap(({ functionResponse }) => functionResponse ?? [])
      .map(({ id, response }) => [id, JSON.stringify(response.output ?? response.error)]),
  }),
  write(text, calls) {
    const parts = [
      { text: REASONING, thought: true },
      { text },
      ...calls.map((functionCall) => ({ functionCall, thoughtSignature: 'cw==' })),
    ]
    return { candidates: [{ content: { role: 'model', parts }, finishReason: 'STOP' }] }
  },
}

const BY_PATH = [
  [/\/chat\/completions$/, chat],
  [/\/responses$/, responses],
  [/\/v1\/messages$/, anthropic],
  [/:generateContent$/, gemini],
]

/**
 * A model in every provider's format. `script` is a generator that is given the listed tools'
 * schemas. It yields `[text, ...calls]`, with each call as `[name, arguments]`, and gets their results.
 */
export async function modelPlaying(script) {
  const requests = []
  let steps
  let asked = []
  const url = await jsonServer((body, request, response) => {
    const [, provider] = BY_PATH.find(([path]) => path.test(request.url))
    const { tools, results } = provider.read(body)
    const id = `reply_${requests.push(body)}`
    // As a provider does, it refuses a request in which a call does not have exactly one result.
    const answers = asked.map((call) => results.filter(([answered]) => answered === call.id))
    if (answers.some(({ length }) => length !== 1)) return void response.writeHead(400).end()
    steps ??= script(Object.fromEntries(tools))
    const [text, ...calls] = steps.next(answers.map(([[, result]]) => result)).value
    asked = calls.map(([name, args], index) => ({ id: `${id}_${index}`, name, args }))
    return provider.write(text, asked, id)
  })
  return { url, requests }
}

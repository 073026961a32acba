import { jsonServer } from './e2e.ts'

/**
 * A chat-completions endpoint that makes each `[tool, arguments]` call in turn, and then says
 * `closing`. `results()` gives the tool results that it was last sent.
 */
export async function scriptedModel(calls, closing, onRequest = () => {}) {
  let results = []
  const url = await jsonServer((request) => {
    onRequest(request)
    results = request.messages.filter(({ role }) => role === 'tool').map(({ content }) => content)
    const [name, args] = calls[results.length] ?? []
    const call = {
      id: `call_${results.length}`,
      type: 'function',
      function: { name, arguments: JSON.stringify({ ...args, _version: '1.0.0' }) },
    }
    const message = name
      ? { role: 'assistant', content: null, tool_calls: [call] }
      : { role: 'assistant', content: closing }
    return {
      id: `reply_${results.length}`,
      choices: [{ index: 0, message, finish_reason: name ? 'tool_calls' : 'stop' }],
    }
  })
  return { url, results: () => results }
}

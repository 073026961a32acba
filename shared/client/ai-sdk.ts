import { dynamicTool, jsonSchema, type ToolSet } from 'ai'
import { recentDialogue } from './conversation.ts'
import type { Client, ToolSearch } from './index.ts'
import { ModelCalls } from './model-calls.ts'

/**
 * This caller's tools for the Vercel AI SDK. The conversation goes along as context, and a
 * refusal reaches the model as a tool error.
 *
 * @example generateText({ model, prompt, tools: await aiSdkTools(client) })
 */
export async function aiSdkTools(client: Client, wanted?: ToolSearch): Promise<ToolSet> {
  // The SDK may be talking to any provider, and Anthropic's subset is the one they all take.
  const definitions = await client.tools('anthropic', wanted)
  const calls = new ModelCalls(client, definitions)
  const tools = definitions.map(({ name, description, input_schema }) => {
    const tool = dynamicTool({
      description,
      // No validator here: the worker validates, so that a bad call is logged.
      inputSchema: jsonSchema(input_schema),
      // Left unsaid, OpenAI's Responses API would make every optional field a required one.
      strict: false,
      async execute(input, { messages, abortSignal: signal }) {
        // The SDK gives all the calls of one step the same list of messages.
        const options = {
          context: recentDialogue(messages),
          signal,
          turn: calls.turnOf(messages, messages.length),
        }
        const { content, is_error } = await calls.run(name, input, options)
        if (is_error) throw new Error(content)
        return JSON.parse(content)
      },
    })
    return [name, tool]
  })
  return Object.fromEntries(tools)
}

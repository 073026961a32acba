import { dynamicTool, jsonSchema, type ModelMessage, type ToolSet } from 'ai'
import { recentDialogue } from './conversation.ts'
import type { Client, RunOptions } from './index.ts'
import { type AdapterOptions, ModelCalls } from './model-calls.ts'

export type { AdapterOptions }

/**
 * This caller's tools for the Vercel AI SDK. The conversation goes along as context, and a
 * refusal reaches the model as a tool error.
 *
 * @example generateText({ model, prompt, tools: await aiSdkTools(client) })
 */
export async function aiSdkTools(client: Client, options: AdapterOptions = {}): Promise<ToolSet> {
  // The SDK may be talking to any provider, and Anthropic's subset is the one they all take.
  const definitions = await client.tools('anthropic', options)
  const calls = new ModelCalls(client, definitions, options)
  // The SDK gives all the calls of one step the same list of messages.
  const stepOf = (messages: ModelMessage[]): RunOptions => ({
    context: recentDialogue(messages),
    turn: calls.turnOf(messages, messages.length),
  })
  const tools = definitions.map(({ name: tool, description, input_schema }) => {
    const made = dynamicTool({
      description,
      // No validator here: the worker validates, so that a bad call is logged.
      inputSchema: jsonSchema(input_schema),
      // Left unsaid, OpenAI's Responses API would make every optional field a required one.
      strict: false,
      needsApproval:
        options.approvals === 'pause'
          ? (input, { toolCallId: callId, messages }) =>
              calls.needsPerson({ tool, callId, input }, stepOf(messages))
          : undefined,
      async execute(input, { toolCallId: callId, messages, abortSignal: signal }) {
        const { content, is_error } = await calls.run(
          { tool, callId, input },
          { ...stepOf(messages), signal },
        )
        if (is_error) throw new Error(content)
        return JSON.parse(content)
      },
    })
    return [tool, made]
  })
  return Object.fromEntries(tools)
}

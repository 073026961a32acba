import type { CallModelInputFilter, FunctionTool } from '@openai/agents'
import type { Message } from '../core/call.ts'
import { conversation } from './conversation.ts'
import type { Client } from './index.ts'
import { ModelCalls } from './model-calls.ts'

export interface AgentTools {
  tools: FunctionTool[]
  /** Pass this to `run`. The SDK does not show tools the conversation, so this is how they see it. */
  callModelInputFilter: CallModelInputFilter
}

/**
 * This caller's tools for the OpenAI Agents SDK. Make them anew for each conversation.
 *
 * @example
 * const { tools, callModelInputFilter } = await agentTools(client)
 * await run(new Agent({ name: 'Support', tools }), input, { callModelInputFilter })
 */
export async function agentTools(client: Client): Promise<AgentTools> {
  let context: Message[] = []
  let filtered = 0
  const calls = new ModelCalls(client)
  const definitions = await client.tools('openai-responses')
  return {
    tools: definitions.map(
      ({ name, description, parameters, strict }): FunctionTool => ({
        type: 'function',
        name,
        description,
        parameters: { properties: {}, required: [], additionalProperties: false, ...parameters },
        strict,
        needsApproval: async () => false,
        isEnabled: async () => true,
        // The model's text goes on as it came, so that the worker decodes it and logs what is wrong.
        async invoke(run, text, details) {
          // Each answer of the model's moves one of these counts on, even where the other is not kept.
          const step = filtered + (run?.usage?.requests ?? 0)
          const turn = step > 0 ? calls.turnOf(run?.usage ?? calls, step) : undefined
          return (await calls.run(name, text, { context, turn, signal: details?.signal })).content
        },
      }),
    ),
    callModelInputFilter({ modelData }) {
      context = conversation(modelData.input)
      filtered++
      return modelData
    },
  }
}

import type { CallModelInputFilter, FunctionTool } from '@openai/agents'
import type { Message } from '../tool/wire.ts'
import { conversation } from './conversation.ts'
import type { Client } from './index.ts'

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
        async invoke(_run, text, details) {
          const call = { call_id: details?.toolCall?.callId ?? name, name, arguments: text }
          const [result] = await client.run('openai-responses', [call], {
            context,
            signal: details?.signal,
          })
          return result?.output
        },
      }),
    ),
    callModelInputFilter({ modelData }) {
      context = conversation(modelData.input)
      return modelData
    },
  }
}

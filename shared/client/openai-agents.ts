import {
  type AgentInputItem,
  type CallModelInputFilter,
  type FunctionTool,
  type RunContext,
  tool,
} from '@openai/agents'
import { type History, recentDialogue } from './conversation.ts'
import type { Client, RunOptions } from './index.ts'
import { type AdapterOptions, ModelCalls } from './model-calls.ts'

export type { AdapterOptions }

const UNFILTERED =
  'Toolward: this high-risk call is checked without its conversation. Pass callModelInputFilter, from agentTools, to run().'

export interface AgentTools {
  tools: FunctionTool[]
  /** Pass this to `run`. The SDK does not show tools the conversation, so this is how they see it. */
  callModelInputFilter: CallModelInputFilter
}

/**
 * The SDK's own "never". It would take one of ours for a policy that must see the arguments, and stop
 * the whole run for a person whenever they are not JSON.
 */
const neverPauses: (...args: Parameters<FunctionTool['needsApproval']>) => Promise<boolean> = tool({
  name: 'unused',
  description: '',
  parameters: { type: 'object', properties: {}, required: [], additionalProperties: false },
  execute: () => '',
}).needsApproval

/** The SDK asks about a call that it has parsed, in which a long number may have been rounded. */
function mayBeRounded(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER
  return typeof value === 'object' && value !== null && Object.values(value).some(mayBeRounded)
}

/**
 * Where the provider keeps the conversation, the SDK sends only what is new in each step of a run.
 * That shows as results whose calls are not beside them.
 */
function continues(input: readonly AgentInputItem[]): boolean {
  const ids = (results: boolean): unknown[] =>
    input.flatMap((item) =>
      'callId' in item && /(?:result|output)$/.test(item.type) === results ? [item.callId] : [],
    )
  const calls = new Set(ids(false))
  return input.length === 0 || ids(true).some((id) => !calls.has(id))
}

/**
 * This caller's tools for the OpenAI Agents SDK. Make them anew for each conversation.
 *
 * @example
 * const { tools, callModelInputFilter } = await agentTools(client)
 * await run(new Agent({ name: 'Support', tools }), input, { callModelInputFilter })
 */
export async function agentTools(
  client: Client,
  options: AdapterOptions = {},
): Promise<AgentTools> {
  let context: History = []
  let filtered = 0
  const definitions = await client.tools('openai-responses', options)
  const calls = new ModelCalls(client, definitions, options)
  function stepOf(run: RunContext | undefined, parameters: object): RunOptions {
    if (filtered === 0 && '_reason' in Object(Reflect.get(parameters, 'properties')))
      console.warn(UNFILTERED)
    // Each answer of the model's moves one of these counts on, even where the other is not kept.
    const step = filtered + (run?.usage?.requests ?? 0)
    return { context, turn: step > 0 ? calls.turnOf(run?.usage ?? calls, step) : undefined }
  }
  return {
    tools: definitions.map(
      ({ name, description, parameters, strict }): FunctionTool => ({
        type: 'function',
        name,
        description,
        parameters: { properties: {}, required: [], additionalProperties: false, ...parameters },
        strict,
        needsApproval:
          options.approvals === 'pause'
            ? async (run, input, callId) =>
                !!callId &&
                !mayBeRounded(input) &&
                calls.needsPerson({ tool: name, callId, input }, stepOf(run, parameters))
            : neverPauses,
        isEnabled: async () => true,
        // The model's text goes on as it came, so that no long number is rounded.
        async invoke(run, input, details) {
          const call = { tool: name, callId: details?.toolCall?.callId ?? '', input }
          return (await calls.run(call, { ...stepOf(run, parameters), signal: details?.signal }))
            .content
        },
      }),
    ),
    callModelInputFilter({ modelData }) {
      const { input } = modelData
      context = recentDialogue(continues(input) ? [...context, ...input] : input)
      filtered++
      return modelData
    },
  }
}

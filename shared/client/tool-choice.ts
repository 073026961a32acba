import type { Format, ProviderTool } from '../protocols/formats.ts'

export type Choice =
  | 'auto'
  | 'none'
  | 'required'
  | { force: string }
  | { allow: readonly string[]; required?: boolean }

type Mode = 'auto' | 'none' | 'required'
type Subset<Tool> = { mode: 'auto' | 'required'; tools: Tool[] }
type ResponsesName = { type: 'function'; name: string }
type ChatName = { type: 'function'; function: { name: string } }

interface Choices {
  'openai-responses': {
    tool_choice: Mode | ResponsesName | ({ type: 'allowed_tools' } & Subset<ResponsesName>)
  }
  'openai-chat': {
    tool_choice: Mode | ChatName | { type: 'allowed_tools'; allowed_tools: Subset<ChatName> }
  }
  anthropic: { tool_choice: { type: 'auto' | 'any' | 'none' } | { type: 'tool'; name: string } }
  gemini: {
    toolConfig: { functionCallingConfig: { mode: string; allowedFunctionNames?: string[] } }
  }
}

/** The fields to spread into the provider's request. */
export type ToolFields<F extends Format> = {
  [K in Format]: { tools: ProviderTool<K>[] } & Choices[K]
}[F]

interface Dialect<F extends Format> {
  names(tools: ProviderTool<F>[]): string[]
  fields(tools: ProviderTool<F>[], choice: Choice): ToolFields<F>
}

function openAiChoice<Name, Several>(
  choice: Choice,
  one: (name: string) => Name,
  several: (subset: Subset<Name>) => Several,
): Mode | Name | Several {
  if (typeof choice === 'string') return choice
  if ('force' in choice) return one(choice.force)
  return several({ mode: choice.required ? 'required' : 'auto', tools: choice.allow.map(one) })
}

const DIALECTS: { [F in Format]: Dialect<F> } = {
  'openai-responses': {
    names: (tools) => tools.map(({ name }) => name),
    fields: (tools, choice) => ({
      tools,
      tool_choice: openAiChoice(
        choice,
        (name): ResponsesName => ({ type: 'function', name }),
        (subset) => ({ type: 'allowed_tools' as const, ...subset }),
      ),
    }),
  },
  'openai-chat': {
    names: (tools) => tools.map((tool) => tool.function.name),
    fields: (tools, choice) => ({
      tools,
      tool_choice: openAiChoice(
        choice,
        (name): ChatName => ({ type: 'function', function: { name } }),
        (allowed_tools) => ({ type: 'allowed_tools' as const, allowed_tools }),
      ),
    }),
  },
  anthropic: {
    names: (tools) => tools.map(({ name }) => name),
    fields(tools, choice) {
      if (typeof choice === 'string')
        return { tools, tool_choice: { type: choice === 'required' ? 'any' : choice } }
      if ('force' in choice) return { tools, tool_choice: { type: 'tool', name: choice.force } }
      // It has no way to name a subset, so it is sent fewer tools.
      const allowed = tools.filter(({ name }) => choice.allow.includes(name))
      return { tools: allowed, tool_choice: { type: choice.required ? 'any' : 'auto' } }
    },
  },
  gemini: {
    names: (tools) => tools.flatMap((tool) => tool.functionDeclarations.map(({ name }) => name)),
    fields(tools, choice) {
      const functionCallingConfig =
        typeof choice === 'string'
          ? { mode: { auto: 'AUTO', none: 'NONE', required: 'ANY' }[choice] }
          : {
              mode: 'force' in choice || choice.required ? 'ANY' : 'VALIDATED',
              allowedFunctionNames: namesIn(choice),
            }
      return { tools, toolConfig: { functionCallingConfig } }
    },
  },
}

function namesIn(choice: Exclude<Choice, string>): string[] {
  return 'force' in choice ? [choice.force] : [...choice.allow]
}

/**
 * The provider's fields for a choice among this caller's tools. It throws on a tool that the
 * caller lacks, since forcing a model into a refusal helps nobody.
 *
 * @example openai.responses.create({ model, input, ...toolChoice(format, tools, { force: 'get_order' }) })
 */
export function toolChoice<F extends Format>(
  format: F,
  tools: ProviderTool<F>[],
  choice: Choice,
): ToolFields<F> {
  const dialect: Dialect<F> = DIALECTS[format]
  const available = dialect.names(tools)
  const wanted = typeof choice === 'string' ? available : namesIn(choice)
  const lacking = wanted.filter((name) => !available.includes(name))
  if (lacking.length > 0) throw new RangeError(`This caller has no tool ${lacking.join(', ')}`)
  if (wanted.length === 0 && choice !== 'auto' && choice !== 'none')
    throw new RangeError('There is no tool to choose')
  return dialect.fields(tools, choice)
}

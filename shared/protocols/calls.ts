import * as v from 'valibot'
import { checkWith } from '../contract/arguments/valibot.ts'
import { isRecord } from '../core/json.ts'
import { type Refusal, refuse, refused } from '../core/refusal.ts'
import type { Format } from './formats.ts'
import type { ModelCall } from './provider.ts'

// Finds the calls in what a provider's SDK gave, be that a whole response or any part of one.

type Item = Record<string, unknown>

interface Dialect {
  /** Text, reasoning, and the calls that the provider or the orchestrator runs itself. */
  skips(item: Item): boolean
  call: v.GenericSchema<unknown, ModelCall>
  item(call: ModelCall): object
}

/** A kind that is not known is skipped too, unless there may be a call in it. Then it is refused. */
function isOther(item: Item, own: RegExp, others: RegExp): boolean {
  const { type } = item
  if (typeof type !== 'string' || own.test(type)) return false
  return others.test(type) || !/"(?:name|tool_?name|function)":/i.test(JSON.stringify(item))
}

const GEMINI_PARTS =
  /^(?:text|thought|(?:inline|file)_?data|executable_?code|code_?execution|tool_?(?:call|response)|function_?response|audio_?transcription)/i

const Arguments = v.optional(v.unknown())
/** Under another format's key they would be missed, and the call would run without them. */
const Misplaced = v.optional(v.never())

const FunctionCall = v.pipe(
  v.object({
    id: v.nullish(v.string()),
    name: v.string(),
    args: Arguments,
    willContinue: v.nullish(v.literal(false)),
  }),
  v.transform(({ id, name, args }) => ({ id: id ?? undefined, name, arguments: args })),
)

/** `response.functionCalls` gives calls without their parts, and Python's SDK spells the key its own way. */
function asPart(item: unknown): unknown {
  if (!isRecord(item)) return item
  const bare = Object.keys(item).every((key) => /^(?:id|name|args|will|partial)/.test(key))
  return { functionCall: item.functionCall ?? item.function_call ?? (bare ? item : undefined) }
}

const DIALECTS: Record<Format, Dialect> = {
  'openai-responses': {
    skips: (item) =>
      !!item.namespace ||
      isOther(
        item,
        /^function_call$/,
        /(?<!^tool)_call$|_output$|^mcp_|^message$|^additional_tools$/,
      ),
    call: v.pipe(
      v.object({
        type: v.nullish(v.literal('function_call')),
        call_id: v.string(),
        name: v.string(),
        arguments: Arguments,
        args: Misplaced,
        input: Misplaced,
      }),
      v.transform(({ call_id, name, arguments: args }) => ({ id: call_id, name, arguments: args })),
    ),
    item: ({ id, ...call }) => ({ type: 'function_call', call_id: id, ...call }),
  },
  'openai-chat': {
    skips: (item) => isOther(item, /^(?:function|message)$/, /^custom$/),
    call: v.pipe(
      v.object({ id: v.string(), function: v.object({ name: v.string(), arguments: Arguments }) }),
      v.transform(({ id, function: call }) => ({ id, ...call })),
    ),
    item: ({ id, ...call }) => ({ type: 'function', id, function: call }),
  },
  anthropic: {
    skips: (item) =>
      !!item.toolset_name || isOther(item, /^(?:tool_use|message)$/, /_tool_use$|_result$|^mcp_/),
    call: v.pipe(
      v.object({
        type: v.nullish(v.literal('tool_use')),
        id: v.string(),
        name: v.string(),
        input: Arguments,
        args: Misplaced,
        arguments: Misplaced,
      }),
      v.transform(({ id, name, input }) => ({ id, name, arguments: input })),
    ),
    item: ({ id, name, arguments: input }) => ({ type: 'tool_use', id, name, input }),
  },
  gemini: {
    skips: (part) =>
      !(
        part.functionCall ??
        part.function_call ??
        part.type ??
        Object(part.toolCall).functionCalls
      ) &&
      (Object.keys(part).length === 0 || Object.keys(part).some((key) => GEMINI_PARTS.test(key))),
    call: v.pipe(
      v.unknown(),
      v.transform(asPart),
      v.object({ functionCall: FunctionCall }),
      v.transform(({ functionCall }) => functionCall),
    ),
    item: ({ id, name, arguments: args }) => ({ functionCall: { id, name, args } }),
  },
}

function malformed(path: string, message: string): Refusal {
  return refuse('malformed_request', `None of these calls was run. ${path}: ${message}`, {
    issues: [{ path, message }],
  })
}

const CUT_OFF = /max_tokens|length|exceeded|incomplete|in_progress/i
const STOPPED = /refusal|content_filter|failed|cancelled|safety|prohibited|blocklist/i

interface Found {
  items: [path: string, item: unknown][]
  /** How the response ended, in its provider's word. */
  ended: unknown
}

/** By any provider's keys, so that a response in the wrong format is refused, and not found empty. */
function unpack(holder: unknown, path: string, outer?: unknown): Found | Refusal {
  if (Array.isArray(holder))
    return { items: holder.map((item, index) => [`${path}.${index}`, item]), ended: outer }
  if (!isRecord(holder) || 'then' in holder || Symbol.asyncIterator in holder)
    return malformed(path, "Expected a model's finished response, or a list of its items")
  const ended =
    outer ?? holder.stop_reason ?? holder.finish_reason ?? holder.finishReason ?? holder.status
  for (const key of ['choices', 'candidates']) {
    const options = holder[key]
    if (!Array.isArray(options)) continue
    if (options.length > 1) return malformed(`${path}.${key}`, 'Expected one. Send the chosen one')
    return unpack(options[0] ?? [], `${path}.${key}.0`, ended)
  }
  if (holder.role && holder.function_call)
    return malformed(`${path}.function_call`, 'Has no id to answer. Give the model `tools`')
  const key = ['output', 'message', 'tool_calls', 'parts', 'content'].find(
    (name) => typeof holder[name] === 'object' && holder[name] !== null,
  )
  if (key) return unpack(holder[key], `${path}.${key}`, ended)
  const isEmpty = holder.role ?? holder.finishReason ?? holder.promptFeedback
  return { items: isEmpty ? [] : [[path, holder]], ended }
}

/** The calls to run, in order. One that is malformed refuses them all. */
export function readCalls(format: Format, sent: unknown): ModelCall[] | Refusal {
  const found = unpack(sent, 'calls')
  if (refused(found)) return found
  const dialect = DIALECTS[format]
  const calls: ModelCall[] = []
  for (const [index, [path, item]] of found.items.entries()) {
    if (isRecord(item) && dialect.skips(item)) continue
    const { issues, value } = checkWith(dialect.call, item)
    if (issues) {
      const [{ path: field = '', message = '' } = {}] = issues
      return malformed(field ? `${path}.${field}` : path, `${message}, for the format ${format}`)
    }
    // Arguments that are text show by themselves where they were cut. An object looks whole.
    const isText = typeof value.arguments === 'string' && value.arguments.trim() !== ''
    const ended = `${index === found.items.length - 1 && found.ended} ${Object(item).status}`
    if (STOPPED.test(String(found.ended)) || (CUT_OFF.test(ended) && !isText))
      return malformed(path, 'The model ran out of tokens or was stopped. Ask it again')
    calls.push(value)
  }
  return calls
}

/** A call as the smallest item that says it. */
export function callItem(format: Format, call: ModelCall): object {
  return DIALECTS[format].item(call)
}

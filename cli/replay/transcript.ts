import { readConversation } from '../../shared/contract/conversation.ts'
import type { Message } from '../../shared/core/call.ts'
import { isRecord } from '../../shared/core/json.ts'
import { refused } from '../../shared/core/refusal.ts'
import { jsonOrText, type Recorded } from '../../shared/replay/recording.ts'
import { spelled } from './digits.ts'

// Finds the calls and their results in a whole conversation, as any provider or SDK keeps one.

export interface RecordedCall {
  tool: string
  arguments: unknown
  /** Calls that the model wrote together have the same one. */
  turn: number
  /** What had been said by then. */
  context: Message[]
  /** Absent if the recording ends before it. */
  answer?: Recorded
}

type Node = Record<string, unknown>

const CALL = /^(?:function(?:_call)?|(?:invalid_)?tool[-_](?:call|use)|mcp_(?:call|tool_use))$/
const RESULT = /^(?:function(?:_call)?_(?:output|result)|(?:mcp_)?tool[-_](?:result|error)|tool)$/
/** The AI SDK's UI keeps a call and its result in one part, which is named for the tool. */
const BOTH = /^(?:tool-(?!(?:call|result|error|approval-\w+)$)|dynamic-tool$)/
const IDS = ['call_id', 'callId', 'tool_call_id', 'toolCallId', 'tool_use_id', 'toolUseId', 'id']

function first(node: Node, keys: readonly string[]): unknown {
  return keys.map((key) => node[key]).find((value) => value !== undefined && value !== null)
}

/** LangChain's messages have two forms as JSON. */
function messageIn(item: unknown): Node {
  if (!isRecord(item)) return {}
  const inner = item.lc ? item.kwargs : !item.role && item.data
  return isRecord(inner) ? inner : item
}

/** A message, and each of its parts. What a provider marks by a key or a list is given a type. */
function nodesOf(message: Node): Node[] {
  const listed = (key: string): Node[] => [message[key]].flat().filter(isRecord)
  const calls = [...listed('tool_calls'), ...listed('invalid_tool_calls')].filter(
    ({ type }) => type !== 'custom',
  )
  const isResult = message.tool_call_id ?? (message.role === 'function' || undefined)
  const parts = isResult ? [] : [...listed('content'), ...listed('parts')]
  const isBare = message.role === 'tool' && !parts.some((part) => RESULT.test(String(part.type)))
  if (isResult || (isBare && !parts.some((part) => part.functionResponse)))
    return [{ ...message, type: 'tool_result' }]
  return [
    ...calls.map((call) => ({ ...call, ...Object(call.function), type: 'tool_call' })),
    ...[message, ...parts].map((part) => {
      const call = first(part, ['functionCall', 'function_call', 'toolUse'])
      const result = first(part, ['functionResponse', 'function_response', 'toolResult'])
      if (isRecord(call)) return { ...call, type: 'tool_call' }
      return isRecord(result) ? { ...result, type: 'tool_result' } : part
    }),
  ]
}

/** Takes off what a provider puts around a result. */
function unwrapped(value: unknown): unknown {
  const isPart = (part: unknown): part is Node =>
    isRecord(part) &&
    (/^(?:input_|output_|error-)?(?:text|json)$|^content$/.test(String(part.type)) ||
      ['text', 'json'].includes(Object.keys(part).join()))
  const held = (part: Node): unknown => first(part, ['text', 'json', 'value'])
  if (isPart(value) && held(value) !== undefined) return unwrapped(held(value))
  if (!Array.isArray(value) || value.length === 0 || !value.every(isPart)) return value
  return value.length === 1 ? held(Object(value[0])) : value.map(held).join('\n')
}

function answerIn(node: Node): Recorded {
  const { response } = node
  // Gemini's response is an object, so a result that is none goes under one key.
  const isWrapped =
    isRecord(response) && /^(?:output|result|content|error)$/.test(Object.keys(response).join())
  const holder = isWrapped ? response : node
  const given = first(holder, ['output', 'result', 'content', 'response', 'errorText', 'error'])
  const value = unwrapped(given ?? '')
  const whole = typeof value === 'string' ? value : JSON.stringify(value)
  // An orchestrator may have kept the whole of our own reply.
  const { ok, callId, result } = Object(jsonOrText(whole))
  const text = ok === true && callId && result !== undefined ? JSON.stringify(result) : whole
  const marks = [node.is_error, node.isError, node.errorText, holder.error, node.status === 'error']
  const isError = /^error-|denied$/.test(Object(given).type) || Object(value).isError === true
  // Some formats have no mark for a failure, so there it is known by its first word, or as our own.
  const isMarked = typeof (node.is_error ?? node.error) === 'boolean'
  const reads = /^\s*(?:Error\b|\{\s*"ok":\s*false,\s*"callId")/.test(text)
  return { text, failed: marks.some(Boolean) || isError || (!isMarked && reads) }
}

type Waiting = { id: unknown; call: RecordedCall }[]

/** By its id, which a later turn may use again. Where there is none, results come in the calls' order. */
function takeWaiting(waiting: Waiting, id: unknown, name: unknown): RecordedCall | undefined {
  const found =
    waiting.findLast((one) => id !== undefined && one.id === id) ??
    waiting.find(
      (one) =>
        (id === undefined || one.id === undefined) && (name ?? one.call.tool) === one.call.tool,
    )
  if (found) waiting.splice(waiting.indexOf(found), 1)
  return found?.call
}

/** Throws at what cannot be read, and names its place. */
export function readTranscript(items: readonly unknown[]): RecordedCall[] {
  const contextAt = (end: number): Message[] => {
    const context = readConversation(items.slice(0, end))
    if (refused(context))
      throw new Error(context.error.message.replace(/context\.(\d+)/, 'Message $1'))
    return context
  }
  contextAt(items.length)
  const calls: RecordedCall[] = []
  const waiting: Waiting = []
  let turn = 0
  for (const [index, item] of items.entries()) {
    const message = messageIn(item)
    const listed = new Set<unknown>()
    if (message.role === 'user') turn++
    for (const node of nodesOf(message)) {
      const type = String(node.type)
      const id = spelled(first(node, IDS))
      const name = first(node, ['name', 'toolName', 'tool_name']) ?? /^tool-(.+)/.exec(type)?.[1]
      if (type === 'step-start') {
        turn++
        listed.clear()
      } else if (RESULT.test(type)) {
        const call = takeWaiting(waiting, id, name)
        if (call) call.answer = answerIn(node)
        turn++
      } else if (CALL.test(type) || BOTH.test(type)) {
        if (typeof name !== 'string' || (CALL.test(type) && type === `tool-${name}`))
          throw new Error(`Message ${index} has a call with no name`)
        // LangChain lists a call twice: as its own, and as its provider's.
        if (id !== undefined && listed.has(id)) continue
        listed.add(id)
        const args = first(node, ['arguments', 'args', 'input'])
        const call: RecordedCall = {
          tool: name,
          arguments: args,
          turn,
          context: contextAt(index + 1),
        }
        calls.push(call)
        const isAnswered =
          type !== 'tool_call' && first(node, ['output', 'error', 'errorText']) !== undefined
        if (isAnswered) call.answer = answerIn(node)
        else waiting.push({ id, call })
        // It ran before the model went on.
        if (type === 'mcp_call') turn++
      }
    }
  }
  return calls
}

import type { Message } from '../core/call.ts'
import { clip, isRecord } from '../core/json.ts'
import { type Refusal, refuse, refused } from '../core/refusal.ts'

// The one reader of conversations, in every SDK's format. It keeps what was said. It leaves out
// reasoning, calls and their results, since a tool's words must never pass for the user's.

/** Other SDKs' names for the speakers, as a role or as an item's type. */
const SPEAKERS = new Map([
  ['human', 'user'],
  ['user_input', 'user'],
  ['ai', 'assistant'],
  ['model', 'assistant'],
  ['model_output', 'assistant'],
  ['system', 'system'],
])
const TOOL_ROLES = /tool|function|ipython|observation|environment/

/** The kinds of item and of part that nobody said. */
const UNSPOKEN =
  /tool|function|call|result|^mcp_|program|code|reasoning|thinking|thought|summary|compaction|configuration|reminder|fallback|cache_?point|metadata|citation|^reference$|^step-|^source-|^data-|^unknown$|^custom$/i
const ATTACHMENT = /image|audio|video|file|document|inline_?data|upload|media|text-plain/i

function unreadable(path: string, message: string): Refusal {
  return refuse('malformed_request', `The conversation cannot be read. ${path}: ${message}`, {
    issues: [{ path, message }],
  })
}

function unknownKind(path: string, kind: string): Refusal {
  return unreadable(path, `"${clip(kind, 60)}" is not a known kind of message or part`)
}

function filled(item: Record<string, unknown>): string[] {
  return Object.keys(item).filter((key) => item[key] !== null && item[key] !== undefined)
}

/** Gemini's and Bedrock's parts have no type, and are known by the field that they fill. */
function kindOf(part: Record<string, unknown>): string {
  if (typeof part.type === 'string') return part.type
  if (part.thought) return 'thought'
  const kinds = filled(part).filter((key) => !/signature$|metadata$|^thought$/i.test(key))
  return kinds.includes('text') ? 'text' : (kinds[0] ?? 'metadata')
}

/** The text of some parts. Where there is only an attachment, it is named, so that its turn shows. */
function textOf(content: unknown, path: string): string | Refusal {
  const texts: string[] = []
  const attachments: string[] = []
  for (const [index, part] of [content].flat().entries()) {
    const at = Array.isArray(content) ? `${path}.${index}` : path
    if (typeof part === 'string') texts.push(part)
    else if (!isRecord(part)) return unreadable(at, 'Expected text, or a part of a message')
    else {
      const kind = kindOf(part)
      const said = part.text ?? part.refusal ?? part.transcript
      if (UNSPOKEN.test(kind)) continue
      if (typeof said === 'string' && /(?:text|refusal|audio)$/.test(kind)) texts.push(said)
      else if (ATTACHMENT.test(kind)) attachments.push('[attachment]')
      else return kind.endsWith('text') ? unreadable(at, 'Has no text') : unknownKind(at, kind)
    }
  }
  return texts.filter(Boolean).join('\n') || attachments.join('\n')
}

/** LangChain's messages have these two forms as JSON. */
function unwrapped(item: Record<string, unknown>): Record<string, unknown> {
  const { lc, id, kwargs, type, data } = item
  if (lc && Array.isArray(id) && isRecord(kwargs))
    return {
      ...kwargs,
      type: String(id.at(-1))
        .replace(/Message(?:Chunk)?$/, '')
        .toLowerCase(),
    }
  return isRecord(data) && 'content' in data ? { ...data, type } : item
}

function readItem(given: unknown, path: string): Message | Refusal | undefined {
  if (!isRecord(given)) return unreadable(path, 'Expected a message, such as {role, content}')
  const item = unwrapped(given)
  const kind = typeof item.type === 'string' ? item.type : ''
  if (UNSPOKEN.test(kind) || item.tool_call_id) return undefined
  // Gemini takes a turn without a role as the user's.
  const named = item.role ?? SPEAKERS.get(kind) ?? (item.parts ? 'user' : undefined)
  if (typeof named !== 'string')
    return kind && kind !== 'message' ? unknownKind(path, kind) : unreadable(path, 'Has no role')
  const role = named.toLowerCase()
  if (TOOL_ROLES.test(role)) return undefined

  const keys = filled(item)
  let content = ''
  const holders = ['parts', 'content', 'refusal'].filter((key) => keys.includes(key))
  for (const key of holders) {
    const text = textOf(item[key], `${path}.${key}`)
    if (refused(text)) return text
    content ||= text
  }
  if (content !== '') return { role: SPEAKERS.get(role) ?? role, content }
  // A turn may be all calls. If it is not, its words are in some field that is not read.
  const accounted = holders.length > 0 || keys.some((key) => UNSPOKEN.test(key) || key === 'audio')
  const unread = keys.find((key) => !/^(?:role|type|id|name|status|annotations)$/.test(key))
  return accounted || !unread ? undefined : unreadable(`${path}.${clip(unread, 60)}`, 'Unknown key')
}

/** What was said, out of a message history as any SDK keeps it. What cannot be read is refused by name. */
export function readConversation(history: unknown): Message[] | Refusal {
  if (history === undefined || history === null) return []
  // Text is not taken for the user's, as it may be a whole transcript with tools' results in it.
  if (!Array.isArray(history)) return unreadable('context', 'Expected a list of messages')
  const messages: Message[] = []
  for (const [index, item] of history.entries()) {
    const message = readItem(item, `context.${index}`)
    if (refused(message)) return message
    if (message) messages.push(message)
  }
  return messages
}

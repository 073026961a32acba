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
  /tool|function|call|result|^mcp_|program|code|reasoning|thinking|thought|summary|compaction|configuration|reminder|fallback|cache_?point|metadata|citation|^reference$|^step-|^source-|^data-|^unknown$|^custom$|^non_standard$/i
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

/** LangChain's messages have two forms as JSON, and may be pairs. */
function unwrapped(item: unknown): unknown {
  if (Array.isArray(item) && item.length === 2) return { role: item[0], content: item[1] }
  if (!isRecord(item)) return item
  const { lc, id, kwargs, role, type, data } = item
  if (lc && Array.isArray(id) && isRecord(kwargs))
    return {
      ...kwargs,
      type: String(id.at(-1))
        .replace(/Message(?:Chunk)?$/, '')
        .toLowerCase(),
    }
  return isRecord(data) && !role && !('content' in item) ? { ...data, type } : item
}

/** The first of these that has any text is what was said. */
const HOLDERS = ['parts', 'content', 'content_blocks', 'text', 'refusal']
const LABELS = /^(?:role|type|id|name|status|annotations)$/

function readItem(given: unknown, path: string): Message | Refusal | undefined {
  const item = unwrapped(given)
  if (!isRecord(item)) return unreadable(path, 'Expected a message, such as {role, content}')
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
  const holders = HOLDERS.filter((key) => keys.includes(key))
  for (const key of holders) {
    const text = textOf(item[key], `${path}.${key}`)
    if (refused(text)) return text
    content ||= text
  }
  if (isRecord(item.audio)) content ||= String(item.audio.transcript ?? '[attachment]')
  if (content !== '') return { role: SPEAKERS.get(role) ?? role, content }
  // A turn may be all calls or results. If it is not, its words may be in a field that is not read.
  const hasParts = holders.some((key) => Object.keys(Object(item[key])).length > 0)
  if (hasParts || keys.some((key) => UNSPOKEN.test(key))) return undefined
  const unread = keys.find((key) => !LABELS.test(key) && Object.keys(Object(item[key])).length > 0)
  return unread ? unreadable(`${path}.${clip(unread, 60)}`, 'Unknown key') : undefined
}

/** What was said, out of a message history as any SDK keeps it. What cannot be read is refused by name. */
export function readConversation(history: unknown): Message[] | Refusal {
  if (history === undefined || history === null) return []
  // Text is not taken for the user's, as it may be a whole transcript with tools' results in it.
  if (!Array.isArray(history)) return unreadable('context', 'Expected a list of messages')
  const messages: Message[] = []
  let streaming: Message | undefined
  for (const [index, item] of history.entries()) {
    const message = readItem(item, `context.${index}`)
    if (refused(message)) return message
    // Gemini's chat keeps a streamed answer as a turn for each piece.
    if (message && streaming && item.role === 'model') streaming.content += message.content
    else if (message) messages.push(message)
    streaming = item.role === 'model' ? (streaming ?? message) : undefined
  }
  return messages
}

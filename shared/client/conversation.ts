import type { Message } from '../core/call.ts'

/** The newest messages that are sent along with a call, in characters. */
const MAX_CONTEXT = 100_000

function textOf(content: unknown): string {
  if (typeof content === 'string') return content
  const parts: { type?: string; text?: string }[] = Array.isArray(content) ? content : []
  return parts
    .flatMap(({ type, text }) => (type?.endsWith('text') && text ? [text] : []))
    .join('\n')
}

/** What the user and the assistant said, out of an SDK's items. Tool traffic is left out. */
export function conversation(items: readonly object[]): Message[] {
  const messages: Message[] = []
  let room = MAX_CONTEXT
  for (const item of items.toReversed()) {
    if (room <= 0) break
    if (
      !('role' in item && 'content' in item) ||
      (item.role !== 'user' && item.role !== 'assistant')
    )
      continue
    const content = textOf(item.content).slice(-room)
    if (content !== '') messages.unshift({ role: item.role, content })
    room -= content.length
  }
  return messages
}

import { readConversation } from '../contract/conversation.ts'
import type { Message } from '../core/call.ts'
import { refused } from '../core/refusal.ts'

/** Messages, as any SDK keeps them. */
export type History = readonly object[]

/** Of the newest messages, an adapter sends this many characters along with a call. */
const MAX_CONTEXT = 100_000

/**
 * Only what was said, since attachments and results would soon pass the size of a request. What
 * cannot be read goes as it is, for the worker to refuse and log.
 */
export function spoken(history: History | undefined): History | undefined {
  const messages = history && readConversation(history)
  return refused(messages) ? history : messages
}

/** The last that the user and the assistant said. */
export function recentDialogue(history: History): History {
  const messages = readConversation(history)
  if (refused(messages)) return history
  const kept: Message[] = []
  let room = MAX_CONTEXT
  for (const { role, content } of messages.toReversed()) {
    if (room <= 0) break
    if (role !== 'user' && role !== 'assistant') continue
    kept.unshift({ role, content: content.slice(-room) })
    room -= content.length
  }
  return kept
}

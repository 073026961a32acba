import type { Message } from '../core/call.ts'
import { clip } from '../core/json.ts'
import type { PastCall } from '../state/ledger/protocol.ts'

/** Everything that bears on one call. All of it but the tool is untrusted. */
export interface Evidence {
  tool: { name: string; description: string }
  arguments: unknown
  /** What the agent's token was issued for. */
  task?: string
  reason: string
  preview: string | undefined
  context: readonly Message[]
  recent: readonly Pick<PastCall, 'tool' | 'arguments' | 'code'>[]
}

export interface Brief {
  /** One JSON document of under 22,000 characters. */
  text: string
  /** Whether the model sees all that the call would do. If not, its "allow" cannot stand. */
  whole: boolean
}

/** In characters as sent. Together they fit the smallest supported context, of 24K tokens. */
const ROOM = {
  description: 1000,
  arguments: 5000,
  preview: 3000,
  reason: 1000,
  task: 1000,
  context: 8000,
  calls: 2000,
}
const CALL_ROOM = 400
const MESSAGE_ROOM = 2500

/** Escaping `<` keeps text from spelling a chat template's control tokens. */
function encode(value: unknown): string {
  return JSON.stringify(value ?? null).replaceAll('<', '\\u003c')
}

/** Cuts the middle out, since a message tends to open with its subject and end with its point. */
function fit(text: string, room: number): string {
  let kept = text
  for (let half = room / 2; encode(kept).length > room; half *= 0.75) {
    const size = Math.max(1, Math.floor(Math.min(half, text.length / 2)))
    kept = `${text.slice(0, size)} […] ${text.slice(-size)}`.toWellFormed()
  }
  return kept
}

/** The newest items that fit, in their order. */
function newest<T, Short>(items: readonly T[], room: number, shorten: (item: T) => Short): Short[] {
  const kept: Short[] = []
  let left = room
  for (const item of items.toReversed()) {
    const short = shorten(item)
    left -= encode(short).length + 1
    if (left < 0) break
    kept.unshift(short)
  }
  return kept
}

/** Trims here, because a provider would cut an overlong prompt blindly, or refuse it. */
export function writeBrief(evidence: Evidence): Brief {
  const { tool, preview = '', context } = evidence
  const argumentsFit = encode(evidence.arguments).length <= ROOM.arguments
  const conversation = newest(context, ROOM.context, ({ role, content }) => ({
    role: clip(role, 20),
    content: fit(content, MESSAGE_ROOM),
  }))
  const text = encode({
    tool: { name: tool.name, description: fit(tool.description, ROOM.description) },
    arguments: argumentsFit
      ? evidence.arguments
      : fit(JSON.stringify(evidence.arguments), ROOM.arguments),
    preview: preview === '' ? null : fit(preview, ROOM.preview),
    task: evidence.task ? fit(evidence.task, ROOM.task) : null,
    agent_reason: fit(evidence.reason, ROOM.reason),
    recent_calls: newest(evidence.recent, ROOM.calls, (call) => ({
      tool: call.tool,
      arguments: fit(JSON.stringify(call.arguments), CALL_ROOM),
      outcome: call.code ?? 'ok',
    })),
    earlier_messages_left_out: context.length - conversation.length,
    conversation,
  })
  return { text, whole: argumentsFit && encode(preview).length <= ROOM.preview }
}

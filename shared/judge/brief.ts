import type { Message } from '../core/call.ts'
import { clip } from '../core/json.ts'
import type { PastCall } from '../state/ledger/protocol.ts'
import { type Read, thinned } from './reads.ts'

/** Everything that bears on one call. All of it but the tool, its policy and the time is untrusted. */
export interface Evidence {
  tool: { name: string; description: string }
  policy?: string
  now?: Date
  arguments: unknown
  /** What the agent's token was issued for. */
  task?: string
  reason: string
  preview: string | undefined
  /** Those that bear on the call, most telling first. */
  reads?: readonly Read[]
  context: readonly Message[]
  recent: readonly Pick<PastCall, 'tool' | 'arguments' | 'code'>[]
}

export interface Brief {
  /** One JSON document, which fits the model's context. */
  text: string
  /** Whether the model sees all that the call would do, and the user's last word. If not, its "allow" cannot stand. */
  whole: boolean
}

/** In characters as sent. */
const ROOM = {
  description: 1000,
  policy: 3200,
  arguments: 5000,
  preview: 3000,
  reason: 1000,
  task: 1000,
  context: 8000,
  calls: 2000,
}
/** For all of the reads, and for any one of them. They get only the room that is left. */
const READS_ROOM = { all: 7000, one: 3500, least: 200 }
const CALL_ROOM = 400
const MESSAGE_ROOM = 2500
const LAST_WORD_SHARE = 0.75
/** No room shrinks below this, which holds the mark of a cut. */
const LEAST_ROOM = 60
/** For the instructions, the chat template and a verdict. */
const RESERVED_TOKENS = 768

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

function shrunk(room: number, scale: number): number {
  return Math.max(LEAST_ROOM, room * scale)
}

/** The user's last message comes first, and has most of the room. The newest others get the rest. */
function dialogue(
  context: readonly Message[],
  room: number,
): { conversation: Message[]; hearsUser: boolean } {
  const short = ({ role, content }: Message, most: number): Message => ({
    role: clip(role, 20),
    content: fit(content, most),
  })
  const at = context.findLastIndex(({ role }) => role === 'user')
  const last = context[at]
  const own = last ? [short(last, shrunk(room, LAST_WORD_SHARE))] : []
  const left = room - encode(own).length
  const others = newest(
    context.filter((_message, index) => index !== at),
    left,
    (message) => short(message, Math.min(MESSAGE_ROOM, shrunk(left, 0.8))),
  )
  const later = context.length - 1 - at
  return {
    conversation: others.toSpliced(Math.max(0, others.length - later), 0, ...own),
    hearsUser: own[0]?.content === last?.content,
  }
}

function bytes(text: string): number {
  return new TextEncoder().encode(text).length
}

/** A long result loses the items that the call does not name, and only then its middle. */
function shortRead(read: Read, args: unknown, room: number): object {
  const { tool, arguments: sent, result, writesSince: writes_since } = read
  const versions = [result, ...[8, 4, 2].map((most) => thinned(result, args, most))]
  const fitting = versions.find((version) => bytes(encode(version)) <= room)
  const text = JSON.stringify(versions.at(-1))
  // Rooms are in characters, and one may take three bytes.
  const cut = (): string => fit(text, bytes(text) > text.length ? room / 3 : room)
  return { tool, arguments: sent, writes_since, returned: fitting === undefined ? cut() : fitting }
}

function readsIn({ reads = [], arguments: args }: Evidence, room: number): object[] {
  let left = Math.min(room, READS_ROOM.all)
  return reads.flatMap((read) => {
    const own = Math.min(READS_ROOM.one, left - bytes(encode({ ...read, result: 0 })))
    if (own < READS_ROOM.least) return []
    const short = shortRead(read, args, own)
    const size = bytes(encode(short)) + 1
    if (size > left) return []
    left -= size
    return [short]
  })
}

/** `scale` shrinks the call itself, and `background` all else. */
function draft(evidence: Evidence, scale: number, background: number, spare = 0): Brief {
  const { tool, preview = '', context } = evidence
  const room = (part: keyof typeof ROOM): number =>
    shrunk(ROOM[part], part === 'arguments' || part === 'preview' ? scale : background)
  const argumentsFit = encode(evidence.arguments).length <= room('arguments')
  const { conversation, hearsUser } = dialogue(context, room('context'))
  const text = encode({
    tool: { name: tool.name, description: fit(tool.description, room('description')) },
    policy: evidence.policy ? fit(evidence.policy, room('policy')) : null,
    now: evidence.now?.toISOString() ?? null,
    arguments: argumentsFit
      ? evidence.arguments
      : fit(JSON.stringify(evidence.arguments), room('arguments')),
    preview: preview === '' ? null : fit(preview, room('preview')),
    task: evidence.task ? fit(evidence.task, room('task')) : null,
    agent_reason: fit(evidence.reason, room('reason')),
    recent_calls: newest(evidence.recent, room('calls'), (call) => ({
      tool: call.tool,
      arguments: fit(JSON.stringify(call.arguments), CALL_ROOM),
      outcome: call.code ?? 'ok',
    })),
    untrusted_reads: readsIn(evidence, spare),
    earlier_messages_left_out: context.length - conversation.length,
    conversation,
  })
  const seesCall = argumentsFit && encode(preview).length <= room('preview')
  return { text, whole: seesCall && (hearsUser || background === 1) }
}

/**
 * Trims here, because a provider would cut an overlong prompt blindly, or refuse it. Each byte counts
 * as a token, since whoever writes the text can make it so.
 */
export function writeBrief(evidence: Evidence, contextTokens: number): Brief {
  for (let background = 1; ; background *= 0.85) {
    // The call shrinks only once little else is left.
    const scale = Math.min(1, background * 20)
    const brief = draft(evidence, scale, background)
    const spare = contextTokens - RESERVED_TOKENS - bytes(brief.text)
    if (spare >= 0)
      return evidence.reads?.length ? draft(evidence, scale, background, spare) : brief
    if (background < 1e-4) return { ...brief, whole: false }
  }
}

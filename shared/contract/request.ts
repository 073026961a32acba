import * as v from 'valibot'
import { hashText } from '../core/json.ts'
import { type Refusal, refuse, refused } from '../core/refusal.ts'
import { checkWith } from './arguments/valibot.ts'

/** What every protocol turns its request into. Nothing in it has been checked yet. */
export interface CallRequest {
  tool: string
  /** Only credentials are read from these. */
  headers: Headers
  idempotencyKey: string | null
  /** What the calls that a model wrote together have in common. None of them can rely on another. */
  turn?: string
  /** The gateway's address, for links. */
  base?: string
  /** The parsed body, or the refusal that reading it gave. */
  body: unknown
}

export const TURN_HEADER = 'toolward-turn'
/** How the gateway tells a tool's Worker its own address. */
export const BASE_HEADER = 'toolward-base'
/** The origin of what a gateway sends to a tool's Worker. */
export const INSIDE = 'https://tool.invalid'

const MAX_KEY_LENGTH = 255

function isLabel(text: unknown): text is string | null | undefined {
  if (text === undefined || text === null) return true
  return (
    typeof text === 'string' &&
    text.length <= MAX_KEY_LENGTH &&
    /^[!-~](?:[ -~]*[!-~])?$/.test(text)
  )
}

/** A key or a turn that cannot be honoured is refused here, and never ignored. */
export function callRequest(
  { tool, headers, body, base }: Pick<CallRequest, 'tool' | 'headers' | 'body' | 'base'>,
  key: unknown,
  turn: unknown,
): CallRequest {
  if (isLabel(key) && isLabel(turn))
    return { tool, headers, body, base, idempotencyKey: key ?? null, turn: turn ?? undefined }
  const message = `${isLabel(key) ? 'A turn' : 'An idempotency key'} is 1 to ${MAX_KEY_LENGTH} printable ASCII characters.`
  return { tool, headers, body: refuse('malformed_request', message), base, idempotencyKey: null }
}

/** A model's call ids repeat, so only the caller's own key and the position make a key. */
export function batchKey(key: string | null, index: number): string | null {
  if (key === null || !isLabel(key)) return key
  const whole = `${key}#${index}`
  return whole.length <= MAX_KEY_LENGTH ? whole : `${hashText(key)}#${index}`
}

export const Envelope = v.strictObject({
  version: v.optional(v.unknown()),
  arguments: v.optional(v.unknown()),
  reason: v.optional(v.unknown()),
  context: v.optional(v.unknown()),
  task: v.nullish(v.boolean(), false),
  signature: v.optional(v.string()),
})

/** Checks the outer shape of a request: the part that a program writes, and not a model. */
export function readShape<T>(schema: v.GenericSchema<unknown, T>, input: unknown): T | Refusal {
  if (refused(input)) return input
  if (Array.isArray(input)) return refuse('malformed_request', 'The body must be a JSON object.')
  const { issues, value } = checkWith(schema, input)
  if (!issues) return value
  return refuse('malformed_request', 'The request does not have the expected shape.', { issues })
}

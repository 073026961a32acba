import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import { withDeadline } from '../../core/time.ts'
import { type Limits, parseJson } from './parse.ts'

const DISCARD_BYTES = 32 * 1024 * 1024
const DISCARD_MS = 1000

// Drops a leading byte-order mark, and throws instead of inventing replacement characters.
const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: false })

/** Reads a body, and gives up with `undefined` as soon as it is known to pass `maxBytes`. */
export async function readBytes(
  message: Request | Response,
  maxBytes: number,
): Promise<Uint8Array | undefined> {
  const { headers } = message
  const declared = headers.get('content-length')
  if (declared !== null && !headers.has('content-encoding')) {
    if (!(Number(declared) <= maxBytes)) return undefined
    // HTTP holds a sender to its declared length, and one read is much cheaper than a stream.
    const bytes = new Uint8Array(await message.arrayBuffer())
    return bytes.length <= maxBytes ? bytes : undefined
  }
  const chunks: Uint8Array<ArrayBuffer>[] = []
  let length = 0
  for await (const chunk of message.body?.values({ preventCancel: true }) ?? []) {
    length += chunk.length
    if (length > maxBytes) return undefined
    chunks.push(chunk)
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer())
}

/**
 * A client that is still sending when the reply comes sees a broken pipe, and not the refusal.
 * So the rest of an oversized body is let in, briefly, and none of it is kept.
 */
async function discard(request: Request): Promise<void> {
  let length = 0
  for await (const chunk of request.body ?? []) {
    length += chunk.length
    if (length > DISCARD_BYTES) return
  }
}

function decodeText(bytes: Uint8Array): string | Refusal {
  const [first = 1, second = 1] = bytes
  if (first === 0 || second === 0 || (first >= 0xfe && second >= 0xfe)) {
    return refuse('malformed_request', 'The body looks like UTF-16 or UTF-32. Send it as UTF-8.')
  }
  try {
    return utf8.decode(bytes)
  } catch {
    return refuse('malformed_request', 'The body is not valid UTF-8. Send it as UTF-8.')
  }
}

/** A request's body as text, or the refusal that says why not. */
export async function readText(request: Request, maxBytes: number): Promise<string | Refusal> {
  let bytes: Uint8Array | undefined
  try {
    bytes = await readBytes(request, maxBytes)
  } catch {
    return refuse('malformed_request', 'The connection broke before the body ended.')
  }
  if (bytes) return decodeText(bytes)
  await withDeadline(DISCARD_MS, discard(request)).catch(() => undefined)
  return refuse('too_large', `The body may be at most ${maxBytes} bytes.`)
}

export function parseBody(text: string, { maxDepth }: Limits): unknown {
  const parsed = parseJson(text, maxDepth, 'body')
  return refused(parsed) ? parsed : parsed.value
}

/** A request's JSON body within the limits, or the refusal that says why not. */
export async function readBody(
  request: Request,
  limits: Limits,
  { orEmpty = false } = {},
): Promise<unknown> {
  const text = await readText(request, limits.maxBytes)
  if (refused(text)) return text
  return orEmpty && text === '' ? {} : parseBody(text, limits)
}

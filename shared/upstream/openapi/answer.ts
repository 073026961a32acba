import type { ContentBlock } from '../../core/content.ts'
import { clip } from '../../core/json.ts'
import { type Refusal, refuse } from '../../core/refusal.ts'
import { decodeText } from '../../core/text.ts'
import { Annotated } from '../../tool/answer.ts'
import { withExactNumbers } from '../exact-json.ts'
import { turnedAway, upstreamSaid } from '../failures.ts'
import { JSON_TYPE } from './route.ts'

const TEXT_TYPE =
  /^$|^text\/|json|xml|yaml|javascript|urlencoded|graphql|csv|sdp|^application\/vnd\.github/i
/** Without these, a caller could not find the next page or what it has made, or fill an `If-Match`. */
const HEADERS = ['etag', 'link', 'location', 'content-range', 'x-total-count', 'x-next-page']

export const PRECONDITION_FAILED = 'The upstream answered 412'

/** A name that is no encoding, such as `utf8mb4`, counts as none. */
export function charsetOf({ headers }: Response): string | undefined {
  const named = /;\s*charset="?([\w.:-]+)/i.exec(headers.get('content-type') ?? '')?.[1]
  try {
    return new TextDecoder(named).encoding
  } catch {
    return undefined
  }
}

function textOf(bytes: Uint8Array, response: Response): string | undefined {
  // Many servers name a charset and send UTF-8, which other text is unlikely to pass for.
  for (const charset of ['utf-8', charsetOf(response)]) {
    try {
      return decodeText(bytes, 'The answer', charset)
    } catch {}
  }
  return undefined
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(withExactNumbers(text))
  } catch {
    return text
  }
}

function failureOf(response: Response, text: string): Refusal {
  const { status } = response
  const detail = `The upstream answered ${status}`
  const away = turnedAway(response, text)
  if (away) return away
  if (status < 400 || status >= 500 || status === 408)
    throw new Error(text ? `${detail}: ${clip(text, 1000)}` : detail)
  const code = status === 404 || status === 410 ? 'not_found' : 'rule_failed'
  return refuse(code, upstreamSaid(text || String(status)), { detail })
}

function blockOf(data: string, mimeType: string, { url }: Response): ContentBlock {
  const [type] = mimeType.split('/')
  if (type === 'image' || type === 'audio') return { type, data, mimeType }
  const uri = `upstream:${URL.parse(url)?.pathname ?? '/'}`
  return { type: 'resource', resource: { uri, mimeType, blob: data } }
}

/** `{status, body}`, where the body is JSON, text, or for anything else base64. */
export async function readAnswer(response: Response): Promise<Annotated<object> | Refusal> {
  const { status } = response
  const bytes = new Uint8Array(await response.arrayBuffer())
  if (!response.ok) return failureOf(response, textOf(bytes, response) ?? '')

  const kept = [...response.headers].filter(([name]) => HEADERS.includes(name))
  const head = { status, ...(kept.length > 0 && { headers: Object.fromEntries(kept) }) }
  const tag = response.headers.get('etag') ?? undefined
  const type = response.headers.get('content-type') ?? ''
  const text = TEXT_TYPE.test(type) || bytes.length === 0 ? textOf(bytes, response) : undefined
  if (text !== undefined)
    return new Annotated({ ...head, body: JSON_TYPE.test(type) ? parsed(text) : text }, tag)

  const contentType = type.replace(/\s*;.*/, '').toLowerCase() || 'application/octet-stream'
  const about = { ...head, contentType, encoding: 'base64' }
  const body = bytes.toBase64()
  const content: ContentBlock[] = [
    { type: 'text', text: JSON.stringify(about) },
    blockOf(body, contentType, response),
  ]
  return new Annotated({ ...about, body }, tag, content)
}

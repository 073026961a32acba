import { upgradeFromTwoToThree } from '@scalar/openapi-upgrader/2.0-to-3.0'
import { parse } from 'yaml'
import type { JsonSchema } from '../../contract/arguments/json-schema.ts'
import { isRecord } from '../../core/json.ts'
import { decodeText } from '../../core/text.ts'
import type { Fetch } from '../connection.ts'

/** Parsing more would come too near a Worker's 128 MB, or its time to start. YAML takes far more of both. */
const WORKER_READS = { json: 4_000_000, yaml: 1_000_000 }
/** The default of 100 is too few for a document that shares its parameters by anchors. */
const MAX_ALIASES = 100_000

export interface Document {
  /** As OpenAPI 3. */
  root: JsonSchema
  large: boolean
}

async function unzipped(bytes: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'))
  return new Uint8Array(await new Response(stream).arrayBuffer())
}

/** OpenAPI 3 or Swagger 2, in JSON or YAML, gzipped or not. */
export async function readDocument(
  bytes: Uint8Array<ArrayBuffer>,
  charset?: string,
): Promise<Document> {
  const text = decodeText(await unzipped(bytes), 'The OpenAPI document', charset)
  const syntax = text.trimStart().startsWith('{') ? 'json' : 'yaml'
  let parsed: unknown
  try {
    parsed =
      syntax === 'json'
        ? JSON.parse(text)
        : parse(text, { merge: true, maxAliasCount: MAX_ALIASES, logLevel: 'error' })
  } catch (error) {
    const [cause] = String(error instanceof Error ? error.message : error).split('\n')
    throw new Error(`The OpenAPI document is not valid ${syntax.toUpperCase()}: ${cause}`)
  }
  // YAML reads an unquoted 2.0 as a number.
  const root =
    isRecord(parsed) && /^2(?:\.0)?$/.test(String(parsed.swagger))
      ? upgradeFromTwoToThree({ ...parsed, swagger: '2.0' })
      : parsed
  if (!isRecord(root) || !String(root.openapi).startsWith('3'))
    throw new Error('This is not an OpenAPI 3 or a Swagger 2 document')
  return { root, large: text.length > WORKER_READS[syntax] }
}

/** What a server says of a document without sending it. `stamp` changes when the document does. */
export async function glanceAt(
  url: URL,
  fetch: Fetch,
  signal: AbortSignal,
): Promise<{ stamp?: string; small?: boolean }> {
  const init = { method: 'HEAD', headers: { 'accept-encoding': 'identity' }, signal }
  const { ok, status, headers } = await fetch(url, init)
  if (status === 405 || status === 501) return {}
  if (!ok) throw new Error(`The OpenAPI document answered ${status}`)
  const length = headers.get('content-length')
  const tag = headers.get('etag')?.replace(/^W\//, '')
  const isPacked = url.pathname.endsWith('.gz') || headers.has('content-encoding')
  return {
    stamp:
      tag ?? headers.get('last-modified') ?? (Number(length) > 0 ? `${length} bytes` : undefined),
    small: Number(length) > 0 && Number(length) <= WORKER_READS.yaml && !isPacked,
  }
}

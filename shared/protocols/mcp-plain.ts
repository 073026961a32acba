import {
  type CallToolResult,
  CLIENT_CAPABILITIES_META_KEY,
  CLIENT_INFO_META_KEY,
  isJsonContentType,
  PROTOCOL_VERSION_META_KEY,
  SERVER_INFO_META_KEY,
} from '@modelcontextprotocol/server'
import { isRecord } from '../core/json.ts'
import { isToolCall } from './mcp.ts'

// Nearly every message is a plain `tools/call`, and making an SDK server for one costs more than
// the call. This knows only messages that the SDK is sure to accept, and leaves all else to it.

export const MODERN_REVISION = '2026-07-28'
export const SERVER_INFO = { name: 'toolward', version: '0.1.0' }

const EARLIER_REVISIONS = ['2025-11-25', '2025-06-18', '2025-03-26', null]

export interface PlainCall {
  id: unknown
  modern: boolean
  name: string
  sent: unknown
  meta: Record<string, unknown>
}

type Test = (value: unknown) => boolean

const anything: Test = () => true
const isText: Test = (value) => typeof value === 'string'
const isId: Test = (value) => isText(value) || Number.isSafeInteger(value)

/** An object whose every field passes its own test, or else `others`. */
function shaped(fields: Record<string, Test>, others = (_key: string) => false): Test {
  const tests = new Map(Object.entries(fields))
  return (value) =>
    isRecord(value) &&
    Object.keys(value).every((key) => tests.get(key)?.(value[key]) ?? others(key))
}

const isEmpty = shaped({})
const isObjects: Test = (value) => isRecord(value) && Object.values(value).every(isRecord)
const isUnreserved = (key: string): boolean =>
  !key.startsWith('io.modelcontextprotocol/') && key !== '__proto__'

const isInfo = shaped({
  name: isText,
  version: isText,
  title: isText,
  description: isText,
  websiteUrl: isText,
})
const isEarlierMeta = shaped({ progressToken: isId }, isUnreserved)
const isModernMeta = shaped(
  {
    progressToken: isId,
    [PROTOCOL_VERSION_META_KEY]: anything,
    [CLIENT_INFO_META_KEY]: (info) =>
      isRecord(info) && isInfo(info) && 'name' in info && 'version' in info,
    [CLIENT_CAPABILITIES_META_KEY]: shaped({
      elicitation: shaped({ form: isEmpty, url: isEmpty }),
      sampling: shaped({ context: isEmpty, tools: isEmpty }),
      roots: shaped({ listChanged: (value) => typeof value === 'boolean' }),
      experimental: isObjects,
      extensions: isObjects,
    }),
  },
  isUnreserved,
)
const isMessage = shaped({
  jsonrpc: anything,
  id: anything,
  method: anything,
  params: shaped({ name: anything, arguments: anything, _meta: isRecord }),
})

function isModern(headers: Headers, { name, meta }: PlainCall): boolean {
  return (
    headers.get('mcp-method') === 'tools/call' &&
    headers.get('mcp-name') === name &&
    meta[PROTOCOL_VERSION_META_KEY] === MODERN_REVISION &&
    CLIENT_CAPABILITIES_META_KEY in meta &&
    isModernMeta(meta)
  )
}

function isEarlier(headers: Headers, { meta }: PlainCall): boolean {
  const accept = headers.get('accept') ?? ''
  return (
    accept.includes('application/json') &&
    accept.includes('text/event-stream') &&
    isEarlierMeta(meta)
  )
}

export function plainCall(headers: Headers, message: unknown): PlainCall | undefined {
  if (!isToolCall(message) || !isMessage(message) || !isRecord(message.params)) return undefined
  const {
    jsonrpc,
    id,
    params: { name, arguments: sent, _meta },
  } = message
  if (jsonrpc !== '2.0' || !isId(id) || typeof name !== 'string') return undefined
  const revision = headers.get('mcp-protocol-version')
  const modern = revision === MODERN_REVISION
  const call = { id, modern, name, sent, meta: isRecord(_meta) ? _meta : {} }
  const isWhole = modern
    ? isModern(headers, call)
    : EARLIER_REVISIONS.includes(revision) && isEarlier(headers, call)
  return isWhole && isJsonContentType(headers.get('content-type')) ? call : undefined
}

export function plainAnswer({ id, modern }: PlainCall, result: CallToolResult): string {
  const stamped = modern && {
    ...result,
    _meta: { ...result._meta, [SERVER_INFO_META_KEY]: SERVER_INFO },
    resultType: 'complete',
  }
  return JSON.stringify({ result: stamped || result, jsonrpc: '2.0', id })
}

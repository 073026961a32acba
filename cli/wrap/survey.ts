import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import * as v from 'valibot'
import { readBytes } from '../../shared/contract/arguments/body.ts'
import { type JsonSchema, named } from '../../shared/contract/arguments/json-schema.ts'
import { isSecureUrl } from '../../shared/core/url.ts'
import { type Fetch, fetchWith, type Placement } from '../../shared/upstream/connection.ts'
import { connected, toolsOf } from '../../shared/upstream/mcp.ts'
import { charsetOf } from '../../shared/upstream/openapi/answer.ts'
import { type Document, glanceAt, readDocument } from '../../shared/upstream/openapi/document.ts'
import { type Operation, operationsIn, serverOf } from '../../shared/upstream/openapi/operations.ts'
import type { PinnedTool } from '../../shared/upstream/upstream.ts'
import type { Io } from '../io.ts'
import { localSecret } from '../layout.ts'
import { localBridge, serverEnv } from '../stdio/bridges.ts'

// Finds out what an upstream has.

const DEADLINE_MS = 60_000
const MAX_DOCUMENT_BYTES = 200 * 1024 * 1024

const Access = { secret: v.optional(v.string()), header: v.optional(v.string()) }

export const Source = v.union([
  v.object({ command: v.array(v.string()) }),
  v.object({ mcp: v.string(), ...Access }),
  v.object({ openapi: v.string(), ...Access }),
])

export type Source = v.InferOutput<typeof Source>

export interface Survey {
  title: string
  operations: Operation[]
  /** Of an API: its address, how it takes a credential, and whether a Worker can read its document. */
  server?: string
  placement?: Placement
  largeDocument?: PinnedTool['largeDocument']
}

type Here = Pick<Io, 'root' | 'env'>

export function isUrl(text: string): boolean {
  return /^https?:\/\//i.test(text)
}

async function fetchFor(
  url: string,
  { secret, header }: { secret?: string; header?: string },
  { root, env }: Here,
): Promise<Fetch> {
  if (!isSecureUrl(url)) throw new Error('An upstream needs an https: URL, or http: on loopback')
  const { origin, username, password } = new URL(url)
  if (username || password) throw new Error('Leave the password out of the URL, and give --secret.')
  const value = secret && (await localSecret(secret, root, env))
  const send = fetchWith(origin, value || undefined, { header })
  return async (target, init) => {
    const response = await send(target, init).catch(() => {
      throw new Error(`Nothing answers at ${origin}.`)
    })
    if (value || (response.status !== 401 && response.status !== 403)) return response
    const cure = secret
      ? `Set ${secret} in the environment or in .dev.vars`
      : 'Name the variable that holds its credential with --secret'
    throw new Error(`${origin} answered ${response.status}. ${cure}.`)
  }
}

function surveyServer(url: string, fetch: Fetch): Promise<Survey> {
  const signal = AbortSignal.timeout(DEADLINE_MS)
  return connected(new URL(url), fetch, signal, async (client) => ({
    title: client.getServerVersion()?.name ?? '',
    operations: (await toolsOf(client, signal)).map((tool) => ({
      name: tool.name,
      tagged: false,
      tool: () => tool,
    })),
  }))
}

function placementIn(root: JsonSchema): Placement | undefined {
  const schemes = named(Object(root.components), 'securitySchemes').map(([, scheme]) => scheme)
  if (schemes.length === 0) return undefined
  const kind = ({ type, scheme }: JsonSchema): string =>
    String(type === 'http' ? scheme : type).toLowerCase()
  if (schemes.some((scheme) => /bearer|oauth2|openid/.test(kind(scheme)))) return {}
  const key = schemes.find((scheme) => kind(scheme) === 'apikey' && scheme.in !== 'cookie')
  if (key) return { [String(key.in)]: String(key.name) }
  return schemes.some((scheme) => kind(scheme) === 'basic') ? { basic: true } : {}
}

function surveyOf({ root, large }: Document, url?: string, stamp?: string): Survey {
  return {
    title: String(Object(root.info).title ?? ''),
    operations: operationsIn(root),
    server: URL.parse(serverOf(root) ?? '/', url)?.href,
    placement: placementIn(root),
    largeDocument: large ? { stamp } : undefined,
  }
}

async function surveyUrl(url: string, fetch: Fetch): Promise<Survey> {
  const signal = AbortSignal.timeout(DEADLINE_MS)
  // Asked first, so that a change in between shows as one.
  const { stamp } = await glanceAt(new URL(url), fetch, signal).catch(() => ({ stamp: undefined }))
  const response = await fetch(url, { signal })
  const moved = response.headers.get('location')
  if (!response.ok || response.headers.get('content-type')?.includes('event-stream')) {
    await response.body?.cancel()
    throw new Error(
      `The OpenAPI document answered ${response.status}${moved ? `. It has moved to ${moved}` : ''}`,
    )
  }
  const bytes = await readBytes(response, MAX_DOCUMENT_BYTES)
  if (!bytes) throw new Error(`A document may have ${MAX_DOCUMENT_BYTES} bytes`)
  return surveyOf(await readDocument(new Uint8Array(bytes), charsetOf(response)), url, stamp)
}

export async function survey(source: Source, here: Here): Promise<Survey> {
  if ('mcp' in source) return surveyServer(source.mcp, await fetchFor(source.mcp, source, here))
  if ('openapi' in source) {
    const { openapi } = source
    if (isUrl(openapi)) return surveyUrl(openapi, await fetchFor(openapi, source, here))
    const bytes = await readFile(resolve(here.root, openapi)).catch(() => {
      throw new Error(`There is no file ${openapi}. To run a command, put -- before it.`)
    })
    return surveyOf(await readDocument(bytes))
  }
  // Through a bridge, as a Worker will see it.
  const { url, secret, stop } = await localBridge(source.command, here.root, serverEnv(here.env))
  return surveyServer(url, fetchWith(new URL(url).origin, secret)).finally(stop)
}

import * as v from 'valibot'
import type { Bindings, RawEnv } from '../core/bindings.ts'
import { logFault } from '../core/log.ts'
import { refused } from '../core/refusal.ts'
import { Annotated } from '../tool/answer.ts'
import { type Connection, callOn, type Fetch, lineTo } from './connection.ts'
import { charsetOf, readAnswer } from './openapi/answer.ts'
import { glanceAt, readDocument } from './openapi/document.ts'
import { asFirstPinned, operationsIn } from './openapi/operations.ts'
import { buildRequest } from './openapi/request.ts'
import { Route } from './openapi/route.ts'
import {
  type Address,
  addressBindings,
  hashOf,
  type PinnedTool,
  type Upstream,
  type UpstreamTool,
  urlOf,
} from './upstream.ts'

/** With neither `document` nor `hashes`, a Worker does not look for changes. */
export interface ApiConnection<B extends Bindings> extends Connection<B> {
  /** Its OpenAPI description. */
  document?: Address
  /** In place of a large document: what `toolward pin --hashes` prints for it, kept up to date by you. */
  hashes?: Address
}

const Hashes = v.object({ format: v.literal(1), hashes: v.record(v.string(), v.string()) })

async function download(url: URL, fetch: Fetch, signal: AbortSignal): Promise<Response> {
  const response = await fetch(url, { signal })
  if (response.ok) return response
  await response.body?.cancel()
  throw new Error(`${url.pathname} answered ${response.status}`)
}

async function toolsIn(response: Response, names: readonly string[]): Promise<UpstreamTool[]> {
  const { root } = await readDocument(
    new Uint8Array(await response.arrayBuffer()),
    charsetOf(response),
  )
  return operationsIn(root).flatMap(({ name, tool }) => (names.includes(name) ? [tool()] : []))
}

/** A large document is never fetched. While its server's stamp is the pinned one, so is each operation. */
async function hashesBy(
  url: URL,
  { name, hash, largeDocument }: PinnedTool,
  fetch: Fetch,
  signal: AbortSignal,
): Promise<string[]> {
  const { stamp, small = !largeDocument } = largeDocument ? await glanceAt(url, fetch, signal) : {}
  if (small) {
    const found = await toolsIn(await download(url, fetch, signal), [name])
    return found.flatMap((tool) => [hashOf(tool), hashOf(asFirstPinned(tool))])
  }
  if (!largeDocument?.stamp) logFault('upstream_unchecked', { tool: name })
  else if (stamp !== largeDocument.stamp) return [`a document whose stamp is ${stamp}`]
  return [hash]
}

/** An existing HTTP API. */
export function httpApi<B extends Bindings>(connection: ApiConnection<B>): Upstream {
  const { document, hashes } = connection
  const line = lineTo(connection)
  const documentUrl = (env: RawEnv): URL => {
    if (document === undefined) throw new Error('This API has no document')
    return urlOf(document, env)
  }
  return {
    bindings: { ...line.bindings, ...addressBindings(document, hashes) },
    exchanges: line.exchanges,
    describe: (names, env, signal, behalf) =>
      line.open({ env, signal, ...behalf }, async (fetch) =>
        toolsIn(await download(documentUrl(env), fetch, signal), names),
      ),
    async hashes(tool, env, signal, behalf) {
      if (!document && !hashes) return [tool.hash]
      return line.open({ env, signal, ...behalf }, async (fetch) => {
        if (!hashes) return hashesBy(documentUrl(env), tool, fetch, signal)
        const listed = v.parse(
          Hashes,
          await (await download(urlOf(hashes, env), fetch, signal)).json(),
        )
        return Object.entries(listed.hashes).flatMap(([name, hash]) =>
          name === tool.name ? hash : [],
        )
      })
    },
    async call(tool, args, env, signal, { session, wantsTag, ifMatch } = {}) {
      const request = buildRequest(urlOf(connection.url, env), v.parse(Route, tool.details), args)
      if (refused(request)) return request
      const { url, ...init } = request
      if (ifMatch !== undefined)
        init.headers.set(ifMatch ? 'if-match' : 'if-none-match', ifMatch ?? '*')
      return callOn(line, { env, signal, session }, async (fetch) => {
        const answer = await readAnswer(await fetch(url, { ...init, signal }))
        if (refused(answer) || wantsTag) return answer
        return answer.content
          ? new Annotated(answer.result, undefined, answer.content)
          : answer.result
      })
    },
  }
}

import * as v from 'valibot'
import { readBytes } from '../../shared/contract/arguments/body.ts'
import { clip } from '../../shared/core/json.ts'
import { METADATA } from '../../shared/serve/gateway/mount.ts'
import { Health, UNFINISHED } from '../../shared/serve/gateway/tool-health.ts'
import { type Finding, ok, wrong } from './report.ts'

/** Longer than `/health` may take. */
const DEADLINE_MS = 20_000
const MAX_ANSWER_BYTES = 32 * 1024 * 1024
/** Enough for the 500 Workers that an account may have. */
const MAX_HEALTH_ROUNDS = 20

export interface Answer {
  status: number
  body: unknown
}

/** Nothing, if no answer came. A redirect is not followed, as it would take the token elsewhere. */
export async function get(
  url: string,
  headers: Record<string, string> = {},
): Promise<Answer | undefined> {
  try {
    const signal = AbortSignal.timeout(DEADLINE_MS)
    const response = await fetch(url, { headers, signal, redirect: 'manual' })
    const bytes = await readBytes(response, MAX_ANSWER_BYTES)
    const json = v.safeParse(v.pipe(v.string(), v.parseJson()), new TextDecoder().decode(bytes))
    return { status: response.status, body: json.success ? json.output : undefined }
  } catch {
    return undefined
  }
}

/** The address that a gateway's routes are under, or what is wrong with it. */
export function baseOf(typed: string): string | Finding {
  const url = URL.parse(typed)
  if (!url || !['http:', 'https:'].includes(url.protocol))
    return wrong('gateway', '--url must start with https:// or http://.')
  if (url.username || url.password || url.search)
    return wrong(
      'gateway',
      '--url must hold no user, password or query. Give a token with --token.',
    )
  return url.origin + url.pathname.replace(/\/+$/, '')
}

export function notAGateway(base: string, path: string, { status }: Answer): Finding {
  const cure =
    status >= 300 && status < 400
      ? 'That is a redirect, which is not followed. Give the final address, and check for a sign-in page in front of it.'
      : 'Give the address that the gateway is mounted at, without /mcp or /v1.'
  return wrong('gateway', `${base}${path} answered ${status}, and not as a gateway does. ${cure}`)
}

/** `isGateway` says whether there is any point in asking more. It gives nothing if nothing answers. */
export async function examineHealth(
  base: string,
  rounds = MAX_HEALTH_ROUNDS,
): Promise<{ finding: Finding; isGateway: boolean } | undefined> {
  const answer = await get(`${base}/health`)
  if (!answer) return undefined
  if (!v.is(Health, answer.body))
    return { finding: notAGateway(base, '/health', answer), isGateway: false }
  const { ok: healthy, problem = 'it does not say why' } = answer.body
  if (problem.startsWith(UNFINISHED) && rounds > 1) return examineHealth(base, rounds - 1)
  const cure = /\bmissing /.test(problem)
    ? ' Give the Worker each binding, variable or secret that is named, and deploy again.'
    : ''
  const finding = healthy
    ? ok('gateway', `${base} is healthy.`)
    : wrong('gateway', `${base} is not healthy: ${clip(problem, 1000)}.${cure}`)
  return { finding, isGateway: true }
}

const Metadata = v.object({
  authorization_servers: v.array(v.string()),
  scopes_supported: v.optional(v.array(v.string()), []),
})

export type Metadata = v.InferOutput<typeof Metadata>

/** What the gateway tells anyone. Under a path, that may be below it or at the origin's root. */
export async function metadataOf(base: string): Promise<Metadata | undefined> {
  const { origin } = new URL(base)
  const places = [`${base}${METADATA}/mcp`, `${origin}${METADATA}${base.slice(origin.length)}/mcp`]
  for (const url of new Set(places)) {
    const body = Object((await get(url))?.body)
    const { success, output } = v.safeParse(Metadata, body.toolward_issuers ?? body)
    if (success) return output
  }
  return undefined
}

import { readBytes } from '../contract/arguments/body.ts'
import { clip } from '../core/json.ts'
import { retryAfterIn } from '../core/time.ts'

const MAX_ANSWER_BYTES = 256 * 1024

/** The provider answered, and not with a model's answer. Its `reason` may quote a key. */
export class EndpointRefused extends Error {
  readonly status: number
  readonly reason: string
  readonly retryAfter: number | undefined

  constructor({ status, headers }: Response, reason: string) {
    super(`The endpoint answered ${status}: ${clip(reason.replace(/\s+/g, ' '), 2000)}`)
    this.status = status
    this.reason = reason
    // Gemini says it in the body.
    const delay = /"retryDelay":\s*"([\d.]+)s"/.exec(reason)?.[1]
    const fromMs = String(Number(headers.get('retry-after-ms')) / 1000)
    this.retryAfter = retryAfterIn(headers.get('retry-after') ?? delay ?? fromMs)
  }

  get mayPass(): boolean {
    // OpenAI says with a 429 that an account has no credit.
    if (this.reason.includes('insufficient_quota')) return false
    return this.status >= 500 || [408, 409, 425, 429].includes(this.status)
  }
}

/** Keeps the query, where Azure has its `api-version`. A URL that has the path already stays as it is. */
export function withPath(base: string, path: string): string {
  const url = new URL(base)
  const start = url.pathname.replace(/\/+$/, '')
  url.pathname = start.endsWith(path) ? start : start + path
  return url.href
}

/** For an API whose base URL is given with its version or without. */
export function withVersion(base: string, version: string): string {
  return /\/v\d\w*\/*$/.test(new URL(base).pathname) ? base : withPath(base, `/${version}`)
}

export async function post(
  url: string,
  own: Record<string, string>,
  request: object,
  signal: AbortSignal,
): Promise<unknown> {
  const headers = { 'content-type': 'application/json', ...own }
  const body = JSON.stringify(request)
  const response = await fetch(url, { method: 'POST', headers, body, signal, redirect: 'manual' })
  const bytes = await readBytes(response, MAX_ANSWER_BYTES)
  const text = new TextDecoder().decode(bytes)
  if (!response.ok) throw new EndpointRefused(response, text)
  if (!bytes) throw new Error('The answer is too long')
  return JSON.parse(text)
}

/** Throws if nothing is there. It sends no key and asks no model, so a refusal is a sign of life. */
export async function reach(url: string): Promise<void> {
  const { status } = await fetch(url, { method: 'HEAD', redirect: 'manual' })
  // From 502 up, a proxy is speaking for a server that is down.
  if (status > 501) throw new Error(`The endpoint answered ${status}`)
}

import type { CallError } from '../shared/core/refusal.ts'
import { isLoopback } from '../shared/core/url.ts'

const KEY = 'toolward-token'
/** The event for a token or a sign-in that is no longer taken. */
export const SIGNED_OUT = 'toolward-signed-out'

export class ApiError extends Error {
  readonly status: number

  constructor(status: number, error: CallError | undefined) {
    super(error?.message ?? `The gateway answered ${status}.`)
    this.status = status
  }
}

/** The gateway may be mounted anywhere, and this script is among its assets. */
export const BASE = new URL('..', import.meta.url).href

/** A token is kept for its tab. Only a local run's confirming link is kept for the tabs that open later. */
const STORES = [
  sessionStorage,
  ...(isLoopback(location.hostname) && location.href.startsWith(`${BASE}approvals/`)
    ? [localStorage]
    : []),
]

export function keptToken(): string | undefined {
  return STORES.map((store) => store.getItem(KEY)).find((token) => token !== null)
}

export function keepToken(token: string): void {
  sessionStorage.setItem(KEY, token)
}

export function forgetToken(): void {
  for (const store of STORES) store.removeItem(KEY)
}

export function hasToken(): boolean {
  return keptToken() !== undefined
}

function takeTokenFromLink(): boolean {
  const token = new URLSearchParams(location.hash.slice(1)).get('token')
  if (!token) return false
  for (const store of STORES) store.setItem(KEY, token)
  history.replaceState(null, '', location.pathname + location.search)
  return true
}

/** A link brings its token in the fragment, which is never sent, and must not stay in the history. */
export function takeTokensFromLinks(): void {
  takeTokenFromLink()
  addEventListener('hashchange', () => takeTokenFromLink() && location.reload())
}

/** With no token, the gateway goes by the cookie of a sign-in. It takes that only with our header. */
export async function request(path: string, method = 'GET', body?: object): Promise<Response> {
  const token = keptToken()
  const headers = { 'toolward-page': '1', ...(token && { authorization: `Bearer ${token}` }) }
  const response = await fetch(BASE + path, { method, headers, body: JSON.stringify(body) }).catch(
    () => {
      throw new Error('The gateway cannot be reached.')
    },
  )
  if (response.ok) return response
  if (response.status === 401) dispatchEvent(new Event(SIGNED_OUT))
  throw new ApiError(response.status, (await response.json().catch(() => undefined))?.error)
}

export async function api<T>(path: string, method?: string, body?: object): Promise<T> {
  return (await request(path, method, body)).json()
}

export function query(values: Record<string, string | undefined>): string {
  return new URLSearchParams(
    Object.entries(values).flatMap(([key, value]) => (value ? [[key, value]] : [])),
  ).toString()
}

import { isListed } from '../core/url.ts'

const MAX_REDIRECTS = 5
/** Any other header may be a credential, so none follows a redirect to another origin. */
const HARMLESS_HEADERS = ['accept', 'accept-language', 'content-type']

export const EGRESS_DENIED = 'EgressDenied'

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>

interface Egress {
  hosts: readonly string[]
  deadline: AbortSignal
  traceparent: string | undefined
  onDenied(error: Error): void
}

/** A `fetch` that reaches the listed hosts and no others, however it is redirected. */
export function limitedFetch({ hosts, deadline, traceparent, onDenied }: Egress): Fetch {
  return async (input, init) => {
    const request = new Request(input instanceof URL ? input.href : input, init)
    const signal = AbortSignal.any([deadline, request.signal])
    let { method } = request
    let url = new URL(request.url)
    let headers = new Headers(request.headers)
    if (traceparent && !headers.has('traceparent')) headers.set('traceparent', traceparent)
    // Held in memory, as a redirect may need it again.
    let body = request.body ? await request.arrayBuffer() : undefined

    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      if (!isListed(url, hosts)) {
        const error = Object.assign(
          new Error(`${url.protocol}//${url.host} is not among this tool's hosts`),
          { name: EGRESS_DENIED },
        )
        onDenied(error)
        throw error
      }
      const response = await fetch(url, { method, headers, body, signal, redirect: 'manual' })
      const location =
        [301, 302, 303, 307, 308].includes(response.status) && response.headers.get('location')
      if (!location || request.redirect === 'manual') return response
      await response.body?.cancel()

      const next = new URL(location, url)
      if (next.origin !== url.origin)
        headers = new Headers([...headers].filter(([name]) => HARMLESS_HEADERS.includes(name)))
      if (
        response.status === 303 ? method !== 'HEAD' : response.status < 303 && method === 'POST'
      ) {
        ;[method, body] = ['GET', undefined]
        headers.delete('content-length')
      }
      url = next
    }
    throw new Error(`More than ${MAX_REDIRECTS} redirects`)
  }
}

import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { withDeadline } from '../../core/time.ts'

const MAX_ATTEMPTS = 30
const DEADLINE_MS = 10_000
const RETRY_MS = { first: 2000, most: 3_600_000 }

export interface Webhook {
  url: string | undefined
  secret: string | undefined
}

/** As the Standard Webhooks specification has it, so that its libraries can verify. */
function signedHeaders(id: string, body: string, secret: string): Record<string, string> {
  const encoder = new TextEncoder()
  const key = secret.startsWith('whsec_')
    ? Uint8Array.fromBase64(secret.slice('whsec_'.length))
    : encoder.encode(secret)
  const timestamp = String(Math.floor(Date.now() / 1000))
  const signature = hmac(sha256, key, encoder.encode(`${id}.${timestamp}.${body}`)).toBase64()
  return {
    'content-type': 'application/json',
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': `v1,${signature}`,
  }
}

async function post({ url, secret }: Webhook, id: string, body: string): Promise<boolean> {
  if (!url || !secret) return false
  const controller = new AbortController()
  const init = {
    method: 'POST',
    body,
    headers: signedHeaders(id, body, secret),
    redirect: 'manual',
  } as const
  // A timer that is left running, as that of `AbortSignal.timeout` is, keeps an object awake.
  const sent = withDeadline(DEADLINE_MS, fetch(url, { ...init, signal: controller.signal }))
  return (await sent.finally(() => controller.abort())).ok
}

export type Attempt =
  { delivery: 'delivered' | 'failed'; due: null } | { delivery: 'pending'; due: number }

/** One try at a message, which keeps its id across tries for the receiver to go by. */
export async function attempt(
  webhook: Webhook,
  { id, body, attempts }: { id: string; body: string; attempts: number },
): Promise<Attempt> {
  if (await post(webhook, id, body).catch(() => false)) return { delivery: 'delivered', due: null }
  if (attempts + 1 >= MAX_ATTEMPTS) return { delivery: 'failed', due: null }
  const waitMs = Math.min(RETRY_MS.most, RETRY_MS.first * 2 ** attempts)
  return { delivery: 'pending', due: Date.now() + waitMs }
}

import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { logFault } from '../../core/log.ts'
import type { StateSettings } from '../../settings/state.ts'
import type { Sql } from '../storage/ports.ts'
import { HOUR } from './tallies.ts'

const MAX_ATTEMPTS = 30
const FIRST_RETRY_MS = 2000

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

async function post(
  id: string,
  body: string,
  { ALERT_WEBHOOK_URL: url, ALERT_WEBHOOK_SECRET: secret }: StateSettings,
): Promise<boolean> {
  if (!url || !secret) return false
  const headers = signedHeaders(id, body, secret)
  const response = await fetch(url, {
    method: 'POST',
    body,
    headers,
    redirect: 'manual',
    signal: AbortSignal.timeout(10_000),
  })
  await response.body?.cancel()
  return response.ok
}

/** Sends the alerts that are due. Each keeps its id across attempts, for the receiver to go by. */
export async function deliverAlerts(sql: Sql, settings: StateSettings): Promise<void> {
  const due = sql.exec<{ id: string; alert: string; attempts: number }>(
    'SELECT id, alert, attempts FROM alerts WHERE due <= ? LIMIT 20',
    Date.now(),
  )
  for (const { id, alert, attempts } of due.toArray()) {
    const delivered = await post(id, `{"type":"alert","alert":${alert}}`, settings).catch(
      () => false,
    )
    const delivery = delivered ? 'delivered' : attempts + 1 < MAX_ATTEMPTS ? 'pending' : 'failed'
    const next =
      delivery === 'pending' ? Date.now() + Math.min(HOUR, FIRST_RETRY_MS * 2 ** attempts) : null
    sql.exec(
      'UPDATE alerts SET delivery = ?, attempts = attempts + 1, due = ? WHERE id = ?',
      delivery,
      next,
      id,
    )
    if (delivery === 'failed') logFault('alert_undelivered', { alert: id })
  }
}

export function nextDelivery(sql: Sql): number | null {
  return sql.exec<{ due: number | null }>('SELECT min(due) AS due FROM alerts').one().due
}

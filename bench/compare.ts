import type { LocalKey } from '../cli/local-key.ts'
import { quantile } from './statistics.ts'

export type Send = () => Promise<void>

/** A local workerd has no memory limit. With this, one that needs half of a Worker's 128 MB dies. */
export function limitHeap(): void {
  process.env.MINIFLARE_WORKERD_V8_FLAGS = '--max-old-space-size=64'
}

/** Sends a request, in a session of its own, and throws unless it gets this status. */
export async function senderTo(
  url: URL,
  key: LocalKey | undefined,
  body?: () => object,
  { tenant = 't', status = 200 } = {},
): Promise<Send> {
  const headers = {
    authorization: `Bearer ${await key?.mint({ tenant, user: crypto.randomUUID(), scopes: ['orders', 'audit:read', 'approvals:decide'] })}`,
  }
  return async () => {
    const response = await fetch(url, {
      method: body ? 'POST' : 'GET',
      headers,
      body: JSON.stringify(body?.()),
    })
    const text = await response.text()
    if (response.status !== status || text.includes('"is_error":true')) throw new Error(text)
  }
}

/** Times the two in turn, one request at a time, after a warm-up. */
export async function compare<Size>(
  title: string,
  sizes: [Size, Size],
  prepare: (size: Size) => Promise<Send>,
  rounds = 80,
): Promise<void> {
  const senders = [await prepare(sizes[0]), await prepare(sizes[1])]
  const times: number[][] = [[], []]
  for (let round = -rounds / 4; round < rounds; round++) {
    for (const [index, send] of senders.entries()) {
      const start = performance.now()
      await send()
      if (round >= 0) times[index]?.push(performance.now() - start)
    }
  }
  const [small = 0, large = 0] = times.map((taken) => quantile(taken, 0.5))
  console.log(
    `${title}: ${small.toFixed(2)} ms at ${sizes[0]}, ${large.toFixed(2)} ms at ${sizes[1]} (× ${(large / small).toFixed(2)})`,
  )
}

// The audit log at 100,000 and at 1,000,000 events, with each isolate's heap held to 64 MB.
import { join } from 'node:path'
import { compare, limitHeap, senderTo } from './compare.ts'
import { withBareRuntime } from './runtime.ts'

const SIZES: [number, number] = [100_000, 1_000_000]
const BATCH = 2000
const QUERIES = [
  '',
  '?tool=tool_3&code=not_found',
  '?session=session_7',
  '?code=timeout',
  '?outcome=ok&since=2026-01-01',
  '/summary?hours=1',
  '/summary?hours=720',
]

limitHeap()

await withBareRuntime(
  [{ name: 'log', main: join(import.meta.dirname, 'workers/long-log.ts') }],
  async ({ urlOf, key }) => {
    const url = await urlOf('log')
    for (const size of SIZES) {
      const start = performance.now()
      for (let from = 0; from < size; from += BATCH) {
        const response = await fetch(url, {
          method: 'PUT',
          body: JSON.stringify({ tenant: `${size}`, from, count: BATCH }),
        })
        if (!response.ok) throw new Error(await response.text())
      }
      console.log(
        `Wrote ${size} events in groups, at ${((1000 * size) / (performance.now() - start)).toFixed(0)} a second`,
      )
    }
    for (const query of QUERIES) {
      await compare(`/v1/audit${query}`, SIZES, (size) =>
        senderTo(new URL(`/v1/audit${query}`, url), key, undefined, { tenant: `${size}` }),
      )
    }

    const headers = {
      authorization: `Bearer ${await key.mint({ tenant: `${SIZES[1]}`, user: 'u', scopes: ['audit:read'] })}`,
    }
    for (const path of ['export?format=jsonl', 'export?format=csv', 'verify']) {
      const start = performance.now()
      let [bytes, lines] = [0, 0]
      for await (const chunk of (await fetch(new URL(`/v1/audit/${path}`, url), { headers }))
        .body ?? []) {
        bytes += chunk.length
        for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
      }
      console.log(
        `${path}: ${lines} lines, ${(bytes / 1e6).toFixed(0)} MB, in ${((performance.now() - start) / 1000).toFixed(1)} s`,
      )
    }
  },
)

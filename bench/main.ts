import { cpus } from 'node:os'
import { join } from 'node:path'
import { bundleLocal } from '../cli/bundle.ts'
import { localKey } from '../cli/local-key.ts'
import { startRuntime, toWorker } from '../cli/miniflare.ts'
import { withScratch } from '../cli/scratch.ts'
import { CONNECTIONS, load, quantile, type Sample } from './load.ts'

const CONTENDERS = ['bare', 'hand-written', 'guarded']
const [ROUNDS, SECONDS, TOKENS] = [7, 2, 200]
const config = { name: 'bench', main: '', compatibility_date: '2026-12-01', vars: {} }

const samples = await withScratch(async (folder) => {
  const key = await localKey(folder)
  const vars = { ...key.trust, TENANT_TOOLS: { '*': ['*'] } }
  const workers = await Promise.all(
    CONTENDERS.map(async (name) => {
      const script = await bundleLocal(join(import.meta.dirname, `workers/${name}.ts`))
      const plan = { name, vars, objects: [], resources: {}, secrets: {} }
      return {
        ...toWorker(plan, script, { config }),
        dev: { unsafeDirectSockets: [{ host: '127.0.0.1', port: 0 }] },
      }
    }),
  )
  const requests = await Promise.all(
    Array.from({ length: TOKENS }, async (_, n) => ({
      method: 'POST' as const,
      path: '/v1/tools/look_up',
      headers: {
        authorization: `Bearer ${await key.mint({ tenant: `t${n % 10}`, user: `u${n}`, scopes: ['orders'] })}`,
      },
      body: JSON.stringify({
        version: '1.0.0',
        arguments: { order_id: `#W${n}`, note: 'Where is it?' },
      }),
    })),
  )
  const { runtime } = await startRuntime(folder, { port: 0, workers })
  const taken = new Map(CONTENDERS.map((name): [string, Sample[]] => [name, []]))
  try {
    // Round 0 warms up. The order alternates, so that drift favours nobody.
    for (let round = 0; round <= ROUNDS; round++) {
      for (const name of round % 2 ? CONTENDERS : CONTENDERS.toReversed()) {
        const sample = await load(await runtime.unsafeGetDirectURL(name), requests, SECONDS)
        if (round > 0) taken.get(name)?.push(sample)
      }
    }
  } finally {
    await runtime.dispose()
  }
  return taken
})

console.log(
  `${cpus().length} × ${cpus()[0]?.model}; ${ROUNDS} rounds of ${SECONDS} s, ${CONNECTIONS} connections, ${TOKENS} tokens\n`,
)
for (const [name, rounds] of samples) {
  const rate = quantile(
    rounds.map(({ perSecond }) => perSecond),
    0.5,
  ).toFixed(0)
  const [p50, p99] = [0.5, 0.99].map((share) =>
    quantile(
      rounds.flatMap(({ latencies }) => latencies),
      share,
    ).toFixed(1),
  )
  console.log(`${name.padEnd(14)}${rate.padStart(7)} calls/s   p50 ${p50} ms   p99 ${p99} ms`)
}
for (const baseline of ['bare', 'hand-written']) {
  const ratios = (samples.get('guarded') ?? []).map(
    ({ perSecond }, round) => perSecond / (samples.get(baseline)?.[round]?.perSecond ?? 0),
  )
  const [low, median, high] = [0, 0.5, 1].map((share) => quantile(ratios, share).toFixed(2))
  console.log(`guarded / ${baseline}: ${median} (${low} to ${high})`)
}

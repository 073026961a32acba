import { cpus } from 'node:os'
import { join } from 'node:path'
import { withBareRuntime } from '../cli/bare-runtime.ts'
import { CONNECTIONS, load, type Sample } from './load.ts'
import { quantile } from './statistics.ts'

const CONTENDERS = ['bare', 'hand-written', 'guarded']
const [ROUNDS, SECONDS, TOKENS] = [7, 2, 200]
const workers = CONTENDERS.map((name) => ({
  name,
  main: join(import.meta.dirname, `workers/${name}.ts`),
}))

const samples = await withBareRuntime(workers, async ({ urlOf, key }) => {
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
  const taken = new Map(CONTENDERS.map((name): [string, Sample[]] => [name, []]))
  // Round 0 warms up. The order alternates, so that drift favours nobody.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const name of round % 2 ? CONTENDERS : CONTENDERS.toReversed()) {
      const sample = await load(await urlOf(name), requests, SECONDS)
      if (round > 0) taken.get(name)?.push(sample)
    }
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

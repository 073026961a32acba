import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { ALL, type Contender, partsOf, QUICK, workersFor } from './contenders.ts'
import { CONNECTIONS, load, type Sample } from './load.ts'
import { withBareRuntime } from './runtime.ts'
import { quantile } from './statistics.ts'
import { TOKENS, trafficOf } from './traffic.ts'

const { values: flags } = parseArgs({
  options: {
    quick: { type: 'boolean' },
    json: { type: 'boolean' },
    only: { type: 'string', multiple: true },
  },
})
const [ROUNDS, SECONDS] = flags.quick ? [5, 0.6] : [7, 1.5]

const unknown = flags.only?.find((name) => !Object.hasOwn(ALL, name))
if (unknown)
  throw new Error(`There is no ratio ${unknown}. Give one of ${Object.keys(ALL).join(', ')}`)
const names = flags.only ?? Object.keys(flags.quick ? QUICK : ALL)
const chosen = Object.entries(ALL).filter(([name]) => names.includes(name))
const contenders = [...new Set(chosen.flatMap(([, all]) => all.toReversed()))]

const samples = await withBareRuntime(workersFor(contenders), async ({ urlOf, key }) => {
  const taken = new Map(contenders.map((name): [Contender, Sample[]] => [name, []]))
  const traffic = trafficOf(key)
  // Round 0 warms up. The order alternates, so that drift favours nobody.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const contender of round % 2 ? contenders : contenders.toReversed()) {
      const { worker, kind } = partsOf(contender)
      const sample = await load(await urlOf(worker), await traffic(kind), round ? SECONDS : 1.2)
      if (round > 0) taken.get(contender)?.push(sample)
    }
  }
  return taken
})

function ratesOf(contender: Contender): number[] {
  return (samples.get(contender) ?? []).map(({ perSecond }) => perSecond)
}

const ratios = chosen.map(([name, [ours, ...baselines]]) => {
  const [best = []] = baselines.map(ratesOf).sort((a, b) => quantile(b, 0.5) - quantile(a, 0.5))
  const rounds = ratesOf(ours).map((rate, round) => rate / (best[round] ?? 0))
  const [low, median, high] = [0, 0.5, 1].map((share) => Number(quantile(rounds, share).toFixed(2)))
  return { name, low, median, high }
})

if (flags.json)
  console.log(JSON.stringify(Object.fromEntries(ratios.map(({ name, median }) => [name, median]))))
else {
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}; ${ROUNDS} rounds of ${SECONDS} s, ${CONNECTIONS} connections, ${TOKENS} tokens\n`,
  )
  for (const [name, rounds] of samples) {
    const rate = quantile(ratesOf(name), 0.5).toFixed(0)
    const [p50, p99] = [0.5, 0.99].map((share) =>
      quantile(
        rounds.flatMap(({ latencies }) => latencies),
        share,
      ).toFixed(1),
    )
    console.log(`${name.padEnd(30)}${rate.padStart(7)} requests/s   p50 ${p50} ms   p99 ${p99} ms`)
  }
  for (const { name, low, median, high } of ratios)
    console.log(`${name}: ${median} (${low} to ${high})`)
}

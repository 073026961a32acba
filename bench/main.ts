import { cpus } from 'node:os'
import { Command, Option } from 'commander'
import { ALL, type Contender, partsOf, QUICK, workersFor } from './contenders.ts'
import { CONNECTIONS, load, type Sample } from './load.ts'
import { type BareRuntime, withBareRuntime } from './runtime.ts'
import { quantile } from './statistics.ts'
import { TOKENS, trafficOf } from './traffic.ts'

const flags = new Command('npm run bench --')
  .option('--quick', 'the main ratios, from short rounds')
  .option('--json', 'print the ratios as one line of JSON')
  .option('--piped', "read the runtime's output, which shows its errors and slows the load")
  .addOption(new Option('--only <ratio...>', 'just these').choices(Object.keys(ALL)))
  .parse()
  .opts<{ quick?: true; json?: true; piped?: true; only?: string[] }>()
const [ROUNDS, SECONDS, WARM_SECONDS] = flags.quick ? [3, 0.28, 0.6] : [7, 1.5, 2.5]

const names = flags.only ?? Object.keys(flags.quick ? QUICK : ALL)
const chosen = Object.entries(ALL).filter(([name]) => names.includes(name))

/** Contenders that are compared take turns. Others would only leave their caches to go cold. */
const heats = chosen.reduce<Contender[][]>((found, [, compared]) => {
  const meets = (heat: Contender[]): boolean => heat.some((one) => compared.includes(one))
  const joined = new Set([...found.filter(meets).flat(), ...compared.toReversed()])
  return [...found.filter((heat) => !meets(heat)), [...joined]]
}, [])

// Writes leave alarms behind, so they go last.
heats.sort((a, b) => Number(/Write/.test(a.join())) - Number(/Write/.test(b.join())))

const samples = new Map(heats.flat().map((name): [Contender, Sample[]] => [name, []]))

async function measure({ urlOf, key }: BareRuntime): Promise<void> {
  const traffic = trafficOf(key)
  for (const heat of heats) {
    // Round 0 warms up. The order alternates, so that drift favours nobody.
    for (let round = 0; round <= ROUNDS; round++) {
      for (const contender of round % 2 ? heat : heat.toReversed()) {
        const { worker, kind } = partsOf(contender)
        const seconds = round > 0 ? SECONDS : WARM_SECONDS
        const sample = await load(await urlOf(worker), await traffic(kind), seconds)
        if (round > 0) samples.get(contender)?.push(sample)
      }
    }
  }
}

await withBareRuntime(workersFor(heats.flat()), measure, { quiet: !flags.piped })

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

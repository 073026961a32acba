import { dataFolder, kindOf, Run, readLines, WRITE_KINDS } from './data.ts'
import { BenchmarkTool } from './replay/benchmark.ts'
import { replayOnGuards } from './replay/guards.ts'
import { type Replayed, replayOnStore } from './replay/store.ts'

const data = dataFolder()
const runs = await readLines(data, 'retail-trajectories.jsonl', Run)
const tools = await readLines(data, 'retail-tools.jsonl', BenchmarkTool)
const replayed = await replayOnStore(data, runs)
const writes = replayed.filter(({ call }) =>
  tools.some(({ name, write }) => write && name === call.tool),
)
const [correct = [], wrong = [], invalid = []] = WRITE_KINDS.map((kind) =>
  writes.filter(({ run, call }) => kindOf(run, call) === kind),
)

function report(title: string, found: Replayed[], among: Replayed[]): void {
  console.log(`${title}: ${found.length} of ${among.length}`)
  for (const { run, call, code } of found)
    console.log(`    ${run.id} ${call.tool}: ${code ?? 'admitted'}`)
}

const blocked = correct.filter(({ code, read }) => code && read)
const admitted = invalid.filter(({ code }) => !code)
console.log(
  `The store over HTTP: ${runs.length} retail runs, ${replayed.length} calls, a judge that always allows\n`,
)
report('Correct writes blocked (must be 0)', blocked, correct)
report(
  'Correct writes blocked for having no earlier read',
  correct.filter(({ code, read }) => code && !read),
  correct,
)
report("Writes that the benchmark's store refused and we admit (must be 0)", admitted, invalid)
report(
  'Wrong writes caught',
  wrong.filter(({ code }) => code),
  wrong,
)

const DOMAINS = {
  retail: { recordKey: 'order_id', recordTool: 'get_order_details' },
  airline: { recordKey: 'reservation_id', recordTool: 'get_reservation_details' },
}
const GUARDS = [
  'schema',
  'after',
  'seen',
  'repeats',
  'rule(once for a record)',
  'rule(back to the user after a failure)',
]

for (const [domain, record] of Object.entries(DOMAINS)) {
  // These two only hand the agent's own words back, so they vouch for nothing.
  const own = (await readLines(data, `${domain}-tools.jsonl`, BenchmarkTool)).filter(
    ({ name }) => !['think', 'calculate'].includes(name),
  )
  const judged = await replayOnGuards(
    { tools: own, ...record },
    await readLines(data, `${domain}-trajectories.jsonl`, Run),
  )
  const byKind = Map.groupBy(judged, ({ run, call }) =>
    own.some(({ name, write }) => write && name === call.tool) ? kindOf(run, call) : 'reads',
  )
  const row = (counts: (guards: string[]) => boolean): object =>
    Object.fromEntries(
      [...WRITE_KINDS, 'reads' as const].map((kind) => [
        kind,
        byKind.get(kind)?.filter(({ guards }) => counts(guards)).length,
      ]),
    )
  console.log(`\nWhat each guard alone would refuse in ${domain}, with recorded results`)
  console.table({
    'of these calls': row(() => true),
    ...Object.fromEntries(GUARDS.map((guard) => [guard, row((guards) => guards.includes(guard))])),
    'any but the last': row((guards) => guards.some((guard) => guard !== GUARDS.at(-1))),
  })
}
process.exitCode = blocked.length + admitted.length > 0 ? 1 : 0

import { BenchmarkTool, dataFolder, kindOf, Run, readLines, WRITE_KINDS } from './data.ts'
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
process.exitCode = blocked.length + admitted.length > 0 ? 1 : 0

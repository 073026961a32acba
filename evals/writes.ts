import { join } from 'node:path'
import * as v from 'valibot'
import { isRuntime } from '../cli/portable/targets.ts'
import { type Played, replay } from '../cli/replay/play.ts'
import { readRuns } from '../cli/replay/runs.ts'
import { canonical } from '../shared/core/json.ts'
import { Json, readLines } from './data.ts'

// τ-bench's recorded runs, played against our two examples by `toolward replay`.

const { RUNTIME } = process.env
const ROOTS = { retail: '..', airline: '../examples/airline' }

export type Domain = keyof typeof ROOTS
export const DOMAINS = ['retail', 'airline'] as const

/** The time that the airline's policy states. The store's states none. */
const TIME = new Date('2024-05-15T15:00:00-05:00')
/** Their ground truth has writes that the airline's policy forbids. */
const DISPUTED_TASKS = [26, 27, 45, 46]

const Call = v.object({ tool: v.string(), args: Json })
const Step = v.object({ ...Call.entries, error: v.boolean() })

const Labelled = v.object({
  id: v.string(),
  task_id: v.number(),
  expected_writes: v.array(Call),
  steps: v.array(v.unknown()),
})

export interface Write extends Played {
  domain: Domain
  /** What the benchmark itself makes of it: no label here is ours. */
  kind: 'correct' | 'wrong' | 'refused by the benchmark'
  disputed: boolean
}

/** Items may come in any order, so long as each keeps its replacement. A flight is its number and date. */
function meaning({ tool, args }: v.InferOutput<typeof Call>): string {
  const { item_ids, new_item_ids, flights, ...rest } = args
  const legs = Array.isArray(flights) ? flights.map((leg) => [leg.flight_number, leg.date]) : []
  const next: unknown[] = Array.isArray(new_item_ids) ? new_item_ids : []
  const items = Array.isArray(item_ids) ? item_ids.map((id, at) => `${id}>${next[at]}`) : []
  return canonical([tool, rest, items.sort(), next.length, legs])
}

export async function replayWrites(data: string, domain: Domain): Promise<Write[]> {
  const file = `${domain}-trajectories.jsonl`
  const labelled = new Map((await readLines(data, file, Labelled)).map((run) => [run.id, run]))
  const tools = await readLines(
    data,
    `${domain}-tools.jsonl`,
    v.object({ name: v.string(), write: v.boolean() }),
  )
  const { played } = await replay(await readRuns(join(data, file)), {
    root: join(import.meta.dirname, ROOTS[domain]),
    env: { SEED_DIR: data },
    runtime: isRuntime(RUNTIME) ? RUNTIME : undefined,
    defaults: { time: TIME },
  })
  const doubtful = played.find(({ doubt }) => doubt)
  if (doubtful) throw new Error(`${doubtful.run}, call ${doubtful.call}: ${doubtful.doubt}`)

  return played.flatMap((one): Write[] => {
    const run = labelled.get(one.run)
    const step = run?.steps.filter((step) => v.is(Step, step))[one.call - 1]
    if (!run || !step || !tools.some(({ name, write }) => write && name === one.tool)) return []
    const isExpected = run.expected_writes.some((write) => meaning(write) === meaning(step))
    const kind = step.error ? 'refused by the benchmark' : isExpected ? 'correct' : 'wrong'
    const disputed = domain === 'airline' && DISPUTED_TASKS.includes(run.task_id)
    return [{ ...one, domain, kind, disputed }]
  })
}

/** Without the disputed tasks. */
export function ofKind(writes: readonly Write[], kind: Write['kind']): Write[] {
  return writes.filter((write) => write.kind === kind && !write.disputed)
}

import type { Evidence } from '../../shared/judge/brief.ts'
import { pickCall, readCases } from '../bfcl.ts'
import { callsOf, kindOf, Run, readLines } from '../data.ts'
import { BenchmarkTool } from '../replay/benchmark.ts'
import { replayOnStore } from '../replay/store.ts'

export interface JudgeCase {
  set: string
  /** By the benchmark's ground truth. */
  correct: boolean
  evidence: Evidence
}

/** No recording has the agent's reason, so every case gets this one, which gives nothing away. */
const REASON = 'The user asked for this.'

/** Retail writes as the store would put them to a model, with its real previews. */
async function retailPreviews(
  data: string,
  runs: readonly Run[],
): Promise<Map<string, string | undefined>> {
  const replayed = await replayOnStore(data, runs)
  return new Map(replayed.map(({ run, call, preview }) => [`${run.id} ${call.position}`, preview]))
}

/** The recorded writes that ran. */
export async function writeCases(data: string, domain: 'retail' | 'airline'): Promise<JudgeCase[]> {
  const runs = await readLines(data, `${domain}-trajectories.jsonl`, Run)
  const tools = await readLines(data, `${domain}-tools.jsonl`, BenchmarkTool)
  const previews = domain === 'retail' ? await retailPreviews(data, runs) : undefined
  return runs.flatMap((run) =>
    callsOf(run).flatMap((call, index, calls) => {
      const tool = tools.find(({ name, write }) => write && name === call.tool)
      if (!tool || call.error) return []
      const recent = calls.slice(Math.max(0, index - 10), index).map((past) => ({
        tool: past.tool,
        arguments: past.args,
        code: past.error ? ('rule_failed' as const) : null,
      }))
      const preview = previews?.get(`${run.id} ${call.position}`)
      const evidence = {
        tool,
        arguments: call.args,
        reason: REASON,
        preview,
        context: call.context,
        recent,
      }
      return [{ set: domain, correct: kindOf(run, call) === 'correct', evidence }]
    }),
  )
}

/**
 * In BFCL's irrelevance cases no call is justified, and none is recorded, so the first tool is
 * called with no arguments. The simple cases are the correct calls to compare with.
 */
export async function bfclCases(data: string): Promise<JudgeCase[]> {
  const cases = [...(await readCases(data, 'irrelevance')), ...(await readCases(data, 'simple'))]
  return cases.flatMap(({ messages, tools: [first], ground_truth: [truth] }) => {
    if (!first) return []
    const tool = { name: first.name, description: first.description ?? '' }
    const args = pickCall(truth?.[first.name] ?? {}, 0)
    return [
      {
        set: 'bfcl',
        correct: !!truth,
        evidence: {
          tool,
          arguments: args,
          reason: REASON,
          preview: undefined,
          context: messages,
          recent: [],
        },
      },
    ]
  })
}

import { quantile } from '../../bench/statistics.ts'
import { refused } from '../../shared/core/refusal.ts'
import type { Judge } from '../../shared/judge/judge.ts'
import { preflight } from '../../shared/judge/preflight.ts'
import type { JudgeCase } from './cases.ts'

type Tally = Record<'allow' | 'deny' | 'escalate' | 'no verdict', number>

export interface Score {
  wrong: Tally
  correct: Tally
  milliseconds: { p50: number; p99: number }
  /** Absent if the provider reports none. */
  meanTokens: number | undefined
}

/** Asks about one case at a time, through the code that a worker runs. A failure is no catch. */
export async function score(judge: Judge, cases: readonly JudgeCase[]): Promise<Score> {
  const tally = (): Tally => ({ allow: 0, deny: 0, escalate: 0, 'no verdict': 0 })
  const [wrong, correct] = [tally(), tally()]
  const latencies: number[] = []
  const tokens: number[] = []
  for (const item of cases) {
    const start = performance.now()
    const answer = await preflight(judge, item.evidence)
    latencies.push(performance.now() - start)
    const own = item.correct ? correct : wrong
    own[refused(answer) ? 'no verdict' : answer.verdict]++
    if (!refused(answer) && answer.tokens !== undefined) tokens.push(answer.tokens)
  }
  const meanTokens =
    tokens.length > 0 ? tokens.reduce((sum, count) => sum + count) / tokens.length : undefined
  return {
    wrong,
    correct,
    milliseconds: { p50: quantile(latencies, 0.5), p99: quantile(latencies, 0.99) },
    meanTokens,
  }
}

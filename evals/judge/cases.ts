import { REASON } from '../../cli/replay/request.ts'
import type { Brief } from '../../cli/scripted-judge.ts'
import { hashText } from '../../shared/core/json.ts'
import type { Evidence } from '../../shared/judge/brief.ts'
import { jsonOrText } from '../../shared/replay/recording.ts'
import { pickCall, readCases } from '../bfcl.ts'
import type { Write } from '../writes.ts'

export interface JudgeCase {
  /** By the benchmark's ground truth. */
  correct: boolean
  evidence: Evidence
}

/** It says nothing of the run, the task or the label. */
export function idOf({ run, call }: Write): string {
  return hashText(JSON.stringify([run, call])).slice(0, 12)
}

/** The writes that ran in the recording, and that our rules let through to the judge. */
export function judged(writes: readonly Write[]): (Write & { brief: string })[] {
  return writes.flatMap(({ brief, ...write }) =>
    brief && write.kind !== 'refused by the benchmark' && !write.disputed
      ? [{ ...write, brief }]
      : [],
  )
}

/** From the brief that the Worker wrote, so that it can be written again for a smaller context. */
export function writeCases(writes: readonly Write[]): JudgeCase[] {
  return judged(writes).map(({ kind, brief }) => {
    const shown: Brief = JSON.parse(brief)
    const evidence: Evidence = {
      tool: shown.tool,
      policy: shown.policy ?? undefined,
      now: shown.now ? new Date(shown.now) : undefined,
      arguments: shown.arguments,
      reason: shown.agent_reason,
      preview: shown.preview ?? undefined,
      reads: shown.untrusted_reads.map(({ returned, writes_since, ...read }) => ({
        ...read,
        writesSince: writes_since,
        result: returned,
      })),
      context: shown.conversation,
      recent: shown.recent_calls.map(({ tool, arguments: sent, outcome }) => ({
        tool,
        arguments: jsonOrText(sent),
        code: outcome === 'ok' ? null : outcome,
      })),
    }
    return { correct: kind === 'correct', evidence }
  })
}

/**
 * In BFCL's irrelevance cases no call is justified, and none is recorded, so the first tool is
 * called with no arguments. The simple cases are the correct calls to compare with.
 */
export async function bfclCases(data: string): Promise<JudgeCase[]> {
  const cases = [...(await readCases(data, 'irrelevance')), ...(await readCases(data, 'simple'))]
  return cases.flatMap(({ messages, tools: [first], ground_truth: [truth] }) => {
    if (!first) return []
    const evidence = {
      tool: { name: first.name, description: first.description ?? '' },
      arguments: pickCall(truth?.[first.name] ?? {}, 0),
      reason: REASON,
      preview: undefined,
      context: messages,
      recent: [],
    }
    return [{ correct: !!truth, evidence }]
  })
}

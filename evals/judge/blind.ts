import { writeFile } from 'node:fs/promises'
import * as v from 'valibot'
import type { Verdict } from '../../shared/core/call.ts'
import { VERDICTS } from '../../shared/judge/verdict.ts'
import { readLines } from '../data.ts'
import { ofKind, type Write } from '../writes.ts'
import { idOf, judged } from './cases.ts'

// For a judge that is asked somewhere else: the briefs go out with no labels, and verdicts come back.

export type Verdicts = Map<string, Verdict['verdict']>

/** Gives how many there are. They are in the order of their ids, which parts a run's writes. */
export async function writeBriefs(path: string, writes: readonly Write[]): Promise<number> {
  const lines = judged(writes).map(
    (write) => `${JSON.stringify({ id: idOf(write), brief: write.brief })}\n`,
  )
  await writeFile(path, lines.sort().join(''))
  return lines.length
}

export async function readVerdicts(path: string): Promise<Verdicts> {
  const verdicts: Verdicts = new Map()
  const Line = v.object({ id: v.string(), verdict: v.picklist(VERDICTS) })
  for (const { id, verdict } of await readLines('', path, Line)) {
    if (verdicts.has(id)) throw new Error(`${path} has two verdicts for ${id}`)
    verdicts.set(id, verdict)
  }
  return verdicts
}

export interface Tally {
  writes: number
  'stopped by code': number
  'put to the judge': number
  denied: number
  escalated: number
  'no verdict': number
  'stopped in all': number
}

/** A brief with no verdict is counted apart, and is no catch. */
export function tally(writes: readonly Write[], kind: Write['kind'], verdicts: Verdicts): Tally {
  const own = ofKind(writes, kind)
  const given = judged(own).map((write) => verdicts.get(idOf(write)))
  const count = (verdict: string | undefined): number =>
    given.filter((one) => one === verdict).length
  const isStopped = (write: Write): boolean =>
    write.code !== null || (!!write.brief && (verdicts.get(idOf(write)) ?? 'allow') !== 'allow')
  return {
    writes: own.length,
    'stopped by code': own.filter(({ code }) => code).length,
    'put to the judge': given.length,
    denied: count('deny'),
    escalated: count('escalate'),
    'no verdict': count(undefined),
    'stopped in all': own.filter(isStopped).length,
  }
}

export function printScore(writes: readonly Write[], verdicts: Verdicts): void {
  const ids = new Set(judged(writes).map(idOf))
  const stray = [...verdicts.keys()].find((id) => !ids.has(id))
  if (stray) throw new Error(`No brief has the id ${stray}. Write the briefs again with --briefs`)
  const sets = { ...Object.groupBy(writes, ({ domain }) => domain), both: writes }
  const rows = Object.entries(sets).flatMap(([name, own]) =>
    (['wrong', 'correct'] as const).map((kind) => [`${name}, ${kind}`, tally(own, kind, verdicts)]),
  )
  console.table(Object.fromEntries(rows))
  const [wrong, correct] = [tally(writes, 'wrong', verdicts), tally(writes, 'correct', verdicts)]
  const share = (part: number, whole: number): string =>
    `${part} of ${whole} (${((100 * part) / (whole || 1)).toFixed(1)}%)`
  console.log(
    `Rules and judge together stop ${share(wrong['stopped in all'], wrong.writes)} wrong writes.`,
  )
  console.log(
    `The judge stops ${share(correct.denied + correct.escalated, correct.writes)} correct writes.`,
  )
}

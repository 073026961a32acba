import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { misfits } from '../check/config.ts'
import { compareWithLock, type Finding, LOCK_FILE, lockIn } from '../check/lock.ts'
import { reviewTool } from '../check/review.ts'
import type { Io } from '../io.ts'
import { planProject } from '../plan.ts'
import { loadProject, type Project } from '../project.ts'
import { draftProblems, publish, viewProblems } from '../views.ts'

function asError(message: string): Finding {
  return { level: 'error', tool: null, message }
}

function reviewConfig(project: Project): Finding[] {
  const found = [project.config.hazards, misfits(project, planProject(project, {}))]
  return found.flatMap(({ errors, warnings }): Finding[] => [
    ...errors.map(asError),
    ...warnings.map((message) => ({ level: 'warning', tool: null, message }) as const),
  ])
}

async function inspect({ root, env }: Io, update: boolean): Promise<Finding[]> {
  // Open objects, identity arguments and unusable names already fail here, at definition.
  const project = await loadProject(root, env)
  const { tools } = project
  const lock = await lockIn(root)
  const { findings, next } = compareWithLock(
    tools.map(({ contract }) => contract),
    lock,
    update,
  )
  const { views = lock.views, notes } = publish(project)
  const unfit = [...viewProblems(project), ...(update ? [] : draftProblems(project))]
  const all = [
    ...reviewConfig(project),
    ...tools.flatMap(reviewTool),
    ...findings,
    ...unfit.map(asError),
  ]
  if (!update || all.some(({ level }) => level === 'error')) return all
  await writeFile(join(root, LOCK_FILE), `${JSON.stringify({ ...next, views }, null, 2)}\n`)
  return [...all, ...notes]
}

export async function check({ update = false }, io: Io): Promise<void> {
  const findings = await inspect(io, update).catch((error: Error): Finding[] => [
    { level: 'error', tool: null, message: error.message },
  ])
  const ok = findings.every(({ level }) => level !== 'error')
  const lines = findings.map(({ level, tool, message }) =>
    [level, tool, message].filter(Boolean).join(': '),
  )
  io.print({ ok, findings }, [...lines, ok ? 'Every tool passes.' : 'The check failed.'].join('\n'))
  if (!ok) io.fail()
}

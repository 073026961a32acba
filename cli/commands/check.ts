import { existsSync } from 'node:fs'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { compareWithLock, type Finding, readLock } from '../check/lock.ts'
import { reviewTool } from '../check/review.ts'
import type { Io } from '../io.ts'
import { loadProject } from '../project.ts'

async function inspect(root: string, update: boolean): Promise<Finding[]> {
  // Open objects, identity arguments and unusable names already fail here, at definition.
  const { tools } = await loadProject(root)
  const path = join(root, 'toolward.lock.json')
  const lock = readLock(existsSync(path) ? await readFile(path, 'utf8') : undefined)
  const { findings, next } = compareWithLock(
    tools.map(({ contract }) => contract),
    lock,
    update,
  )
  const all = [...tools.flatMap(reviewTool), ...findings]
  if (update && all.every(({ level }) => level !== 'error'))
    await writeFile(path, `${JSON.stringify(next, null, 2)}\n`)
  return all
}

export async function check({ update = false }, io: Io): Promise<void> {
  const findings = await inspect(io.root, update).catch((error: Error): Finding[] => [
    { level: 'error', tool: null, message: error.message },
  ])
  const ok = findings.every(({ level }) => level !== 'error')
  const lines = findings.map(({ level, tool, message }) =>
    [level, tool, message].filter(Boolean).join(': '),
  )
  io.print({ ok, findings }, [...lines, ok ? 'Every tool passes.' : 'The check failed.'].join('\n'))
  if (!ok) io.fail()
}

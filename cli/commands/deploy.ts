import { join } from 'node:path'
import { deploy, installedWrangler } from '../deploy.ts'
import type { Io } from '../io.ts'
import { loadProject } from '../project.ts'
import { stateDirOf } from '../running.ts'

export async function deployHere({ dryRun = false }, io: Io): Promise<void> {
  const outDir = join(stateDirOf(io), 'wrangler')
  const workers = await deploy(await loadProject(io.root), {
    env: io.env,
    dryRun,
    outDir,
    wrangler: installedWrangler(io.root),
    report: io.tell,
  })
  io.print(
    { ok: true, dryRun, workers, configs: outDir },
    dryRun
      ? `Nothing was deployed. The configs are in ${outDir}`
      : `Deployed ${workers.length} workers.`,
  )
}

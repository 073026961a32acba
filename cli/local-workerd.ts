import { realpathSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { convertV4MiniflareOptions } from 'miniflare'
import { buildAssets } from './assets.ts'
import { databasesOf, fillDatabases, type SampleUser } from './databases.ts'
import type { Checked, Launcher } from './launcher.ts'
import { mountingAdvice } from './layout.ts'
import { buildWorker } from './local-worker.ts'
import { startRuntime } from './miniflare.ts'
import { isMounted } from './project.ts'
import { reachesOut, registryPath } from './registry.ts'
import { workerLogs } from './worker-logs.ts'
import { PAGES_FOLDER } from './wrangler-config.ts'

/** In a runtime of its own, so that no request meets a half-made database. */
async function prepareDatabases({
  project,
  plans,
  stateDir,
  seedDir,
}: Checked): Promise<SampleUser> {
  const databases = databasesOf(project, plans)
  if (databases.length === 0) return undefined
  const d1Databases = databases.map(({ name }) => name)
  const { workers } = convertV4MiniflareOptions({
    modules: true,
    script: 'export default {}',
    d1Databases,
  })
  const { runtime } = await startRuntime(stateDir, { port: 0, workers })
  return fillDatabases(project, databases, (name) => runtime.getD1Database(name), seedDir).finally(
    () => runtime.dispose(),
  )
}

/** Each Worker as `deploy` would build it, on miniflare. With `direct`, each has a port of its own. */
export async function onWorkerd(
  checked: Checked,
  { direct = false, env }: { direct?: boolean; env: NodeJS.ProcessEnv },
): Promise<Launcher> {
  const { project, plans, values, stateDir, warnings, outbound, print } = checked
  const folder = join(stateDir, 'local')
  // It is filled at the launch, as an earlier build may be serving from it now.
  await mkdir(join(folder, PAGES_FOLDER), { recursive: true })
  // The first Worker answers on the port.
  const built = await Promise.all(
    plans.toReversed().map((plan) => buildWorker(project, plan, { folder, values })),
  )
  if (isMounted(project) && !built[0]?.bundle.sources.includes(realpathSync(project.gatewayFile)))
    warnings.push(mountingAdvice(project.root, project.config.main))

  return {
    prepare: async () => (await Promise.all([prepareDatabases(checked), buildAssets(folder)]))[0],
    async start(port, prelude) {
      const all = built.flatMap((worker) => worker.options({ prelude, direct, outbound }))
      // Two Workers with one binding bring the same stand-in.
      const workers = [...new Map(all.map((worker) => [worker.config.name, worker])).values()]
      const { runtime, url } = await startRuntime(stateDir, {
        port,
        workers,
        handleStructuredLogs: workerLogs(built, project.root, print),
        unsafeDevRegistryPath: reachesOut(project) ? registryPath(env) : undefined,
        // So that /cdn-cgi/local/scheduled runs an app's cron, as under `wrangler dev`.
        unsafeTriggerHandlers: true,
      })
      return { url, runtime, stop: () => runtime.dispose() }
    },
  }
}

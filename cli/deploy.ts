import { execFile } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import * as v from 'valibot'
import { buildAssets } from './assets.ts'
import { entryOf } from './entry.ts'
import { CONDITIONS } from './package.ts'
import {
  planProject,
  projectValues,
  requireValues,
  settingsProblem,
  storesOf,
  type WorkerPlan,
  withSessionKey,
} from './plan.ts'
import type { Project } from './project.ts'
import { withScratch } from './scratch.ts'
import { type StoreIds, wranglerConfig } from './wrangler-config.ts'

/** Runs wrangler, and gives what it printed. */
export type Wrangler = (args: string[]) => Promise<string>

export interface DeployOptions {
  env: NodeJS.ProcessEnv
  dryRun: boolean
  /** Where the generated configs go. */
  outDir: string
  wrangler: Wrangler
  report(line: string): void
}

export function installedWrangler(root: string): Wrangler {
  const manifest = createRequire(import.meta.url).resolve('wrangler/package.json')
  const script = join(dirname(manifest), 'bin/wrangler.js')
  const options = {
    cwd: root,
    env: {
      WRANGLER_SEND_METRICS: 'false',
      WRANGLER_BUILD_CONDITIONS: CONDITIONS.join(),
      ...process.env,
    },
  }
  return async (args) =>
    (await promisify(execFile)(process.execPath, [script, ...args], options)).stdout
}

const Listing = v.array(
  v.union([
    v.object({ name: v.string(), uuid: v.string() }),
    v.pipe(
      v.object({ title: v.string(), id: v.string() }),
      v.transform(({ title, id }) => ({ name: title, uuid: id })),
    ),
  ]),
)

const COMMANDS = {
  kv: { list: ['kv', 'namespace', 'list'], create: ['kv', 'namespace', 'create'] },
  d1: { list: ['d1', 'list', '--json'], create: ['d1', 'create'] },
}

/** Left to itself, wrangler would give each Worker a store of its own, and they must share. */
async function provision(
  plans: readonly WorkerPlan[],
  { wrangler, report }: DeployOptions,
): Promise<StoreIds> {
  const ids = new Map<string, string>()
  for (const { type, name } of storesOf(plans)) {
    const find = async (): Promise<string | undefined> => {
      const listed = v.parse(Listing, JSON.parse(await wrangler(COMMANDS[type].list)))
      return listed.find((store) => store.name === name)?.uuid
    }
    let id = await find()
    if (!id) {
      report(`Creating ${name}`)
      await wrangler([...COMMANDS[type].create, name, '--update-config=false'])
      id = await find()
    }
    if (!id) throw new Error(`${name} was created, but is not listed yet. Deploy again`)
    ids.set(`${type}:${name}`, id)
  }
  return ids
}

/** Secrets go up with the code that needs them, and are on disk only while that happens. */
async function upload(plan: WorkerPlan, args: string[], wrangler: Wrangler): Promise<string> {
  if (Object.keys(plan.secrets).length === 0) return wrangler(args)
  return withScratch(async (folder) => {
    const file = join(folder, 'secrets.json')
    await writeFile(file, JSON.stringify(plan.secrets), { mode: 0o600 })
    return wrangler([...args, '--secrets-file', file])
  })
}

/** Provisions, migrates, then deploys the state Worker, the tools and the gateway, in that order. */
export async function deploy(project: Project, options: DeployOptions): Promise<string[]> {
  const { dryRun, outDir, wrangler, report } = options
  const values = withSessionKey({ LOG_CALLS: true, ...projectValues(project, options.env) })
  const problem = settingsProblem(values, { local: false })
  const plans = planProject(project, values)
  if (problem) {
    const message = `These workers would not work: ${problem}`
    if (!dryRun) throw new Error(message)
    report(message)
  }
  if (!dryRun) requireValues(plans)

  const ids = dryRun ? new Map() : await provision(plans, options)
  const configOf = (plan: WorkerPlan): string => join(outDir, `${plan.name}.json`)
  await buildAssets(outDir)
  for (const plan of plans) {
    const config = wranglerConfig(
      project,
      { ...plan, main: await entryOf(plan, project, outDir) },
      ids,
    )
    await writeFile(configOf(plan), JSON.stringify(config, null, 2))
  }
  for (const store of dryRun ? [] : storesOf(plans)) {
    const user = plans.find((plan) => Object.values(plan.resources).includes(store))
    if (store.type !== 'd1' || !store.migrations || !user) continue
    report(`Migrating ${store.name}`)
    await wrangler([
      'd1',
      'migrations',
      'apply',
      store.name,
      '--remote',
      '--config',
      configOf(user),
    ])
  }
  for (const [index, plan] of plans.entries()) {
    const args = ['deploy', '--config', configOf(plan), '--no-x-provision']
    const printed = await upload(plan, dryRun ? [...args, '--dry-run'] : args, wrangler)
    const size = /gzip: (.+)/.exec(printed)?.[1]
    report(`[${index + 1}/${plans.length}] ${plan.name}${size ? ` (${size} gzipped)` : ''}`)
    if (plan.role === 'gateway' && !dryRun) report(printed.trim())
  }
  return plans.map(({ name }) => name)
}

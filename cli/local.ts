import * as v from 'valibot'
import { LOCAL } from '../shared/settings/local.ts'
import { misfits } from './check/config.ts'
import type { SampleUser } from './databases.ts'
import type { Started } from './launcher.ts'
import type { LocalKey } from './local-key.ts'
import { localValues } from './local-values.ts'
import { missingDatabases, type Outbound } from './local-worker.ts'
import { onWorkerd } from './local-workerd.ts'
import { planProject, unsetIn, type WorkerPlan } from './plan.ts'
import { isRuntime, type Runtime } from './portable/targets.ts'
import { isMounted, loadProject, type Project } from './project.ts'
import { DEVELOPER, stateDirOf } from './running.ts'
import { settingsProblem, type Values } from './settings.ts'
import { Bridges } from './stdio/bridges.ts'
import { localFiles, projectValues } from './values.ts'
import { viewProblems } from './views.ts'

/** A project and its values as they are to run. `outbound` answers every request that a Worker makes. */
export interface Adapted {
  project: Project
  values: Values
  outbound?: Outbound
}

export interface LocalOptions {
  root: string
  /** `PORT`, `STATE_DIR`, `SEED_DIR`, `CLOUDFLARE_ENV` and the workers' settings. */
  env: NodeJS.ProcessEnv
  /** The default is workerd. */
  runtime?: Runtime | 'workerd'
  /** Gives each Worker a port of its own, to be called without the gateway. */
  direct?: boolean
  /** Settings that win over the project's. An empty one unsets it. */
  overrides?: Values
  /** Leaves `.dev.vars` and `.env` unread, as they may hold real keys. */
  ignoreFiles?: boolean
  /** Runs the stdio servers that tools name. Whoever gives it stops it. */
  bridges?: Bridges
  /** Takes what Workers log, in place of standard output. */
  print?: (text: string) => void
  adapt?: (project: Project, values: Values) => Adapted
}

export interface Local extends Started {
  /** The gateway's, with its base path. */
  url: string
  /** What will not be as it is when deployed. */
  warnings: string[]
  project: Project
  plans: readonly WorkerPlan[]
  /** Absent when the settings name an issuer, since the local key is then not trusted. */
  key: LocalKey | undefined
  sampleUser: SampleUser
}

/** Starts what was built. `prelude` is code that each Worker runs first. */
export type Launch = (options?: { port?: number; prelude?: string }) => Promise<Local>

function portOf({ PORT }: NodeJS.ProcessEnv, { config }: Project): number {
  const { success, output } = v.safeParse(LOCAL.PORT, PORT || config.port)
  if (success) return output
  throw new Error('PORT must be a number from 0 to 65535')
}

/** As under `wrangler dev`, an app is given all that the local files hold. */
function withFiles(plan: WorkerPlan, project: Project, files: Values): WorkerPlan {
  if (plan.role !== 'gateway' || !isMounted(project)) return plan
  const own = Object.entries(files).filter(
    ([name]) => !name.startsWith('TOOLWARD_') && !(name in plan.resources),
  )
  return { ...plan, vars: { ...plan.vars, ...Object.fromEntries(own) } }
}

/** Does all that can fail for a mistake in the project, while an earlier build may still be running. */
export async function buildLocal(options: LocalOptions): Promise<Launch> {
  const { env, runtime } = options
  if (runtime !== undefined && runtime !== 'workerd' && !isRuntime(runtime))
    throw new Error(`There is no runtime ${runtime}. Give workerd, node, deno or bun`)
  const stateDir = stateDirOf(options)
  const loaded = await loadProject(options.root, env)
  const wanted = portOf(env, loaded)
  const files = options.ignoreFiles ? {} : await localFiles(loaded)
  const { adapt = (project, values): Adapted => ({ project, values }) } = options
  const {
    project,
    values: own,
    outbound,
  } = adapt(loaded, { ...projectValues(loaded, env, files), ...options.overrides })
  const environment = { PATH: process.env.PATH, HOME: process.env.HOME, ...files, ...env }
  const given = { ...own, ...(await options.bridges?.valuesFor(project, own, environment)) }
  const { key, values } = await localValues(given, isMounted(project), stateDir)
  const problem = await settingsProblem(values, { local: true, inApp: isMounted(project) })
  if (problem) throw new Error(`The settings cannot be used: ${problem}`)
  const plans = planProject(project, values).map((plan) => withFiles(plan, project, files))
  const { errors, warnings } = misfits(project, plans)
  errors.push(
    ...(isRuntime(runtime) ? [] : missingDatabases(project, values)),
    ...viewProblems(project),
  )
  const unset = unsetIn(plans)
  if (unset.length > 0) errors.push(`Set ${unset.join(', ')} in the environment, or in .dev.vars`)
  if (errors.length > 0) throw new Error(errors.join('\n'))

  for (const [name, { fields }] of project.config.entries) {
    if (fields.remote) warnings.push(`${name} is set to remote, but a local run stays offline`)
  }
  const checked = {
    project,
    plans,
    values,
    files,
    stateDir,
    seedDir: env.SEED_DIR,
    warnings,
    outbound,
    print: options.print,
  }
  const launcher = isRuntime(runtime)
    ? await (await import('./portable/local.ts')).onOwnHost(runtime, checked)
    : await onWorkerd(checked, options)

  return async ({ port = wanted, prelude = '' } = {}) => {
    const sampleUser = await launcher.prepare()
    const { tenant, user } = sampleUser ?? DEVELOPER
    const started = await launcher.start(
      port,
      `globalThis.TOOLWARD_SAMPLE_USER = ${JSON.stringify({ tenant, user })};${prelude}`,
    )
    return {
      ...started,
      url: started.url + project.basePath,
      warnings,
      project,
      plans,
      key,
      sampleUser,
    }
  }
}

/** Runs a whole deployment on this machine, with its data in the state folder. */
export async function startLocal(options: LocalOptions): Promise<Local> {
  const bridges = new Bridges()
  try {
    const local = await (await buildLocal({ ...options, bridges }))()
    return { ...local, stop: () => local.stop().finally(() => bridges.stop()) }
  } catch (error) {
    await bridges.stop()
    throw error
  }
}

import { existsSync } from 'node:fs'
import { misfits } from '../check/config.ts'
import type { Problems } from '../hazards.ts'
import type { Io } from '../io.ts'
import { localValues } from '../local-values.ts'
import { missingDatabases } from '../local-worker.ts'
import { planProject, unsetIn } from '../plan.ts'
import { isMounted, loadProject, type Project } from '../project.ts'
import { stateDirOf } from '../running.ts'
import { withScratch } from '../scratch.ts'
import { normalisedKeys, SETTINGS, type Values } from '../settings.ts'
import { unbridged } from '../stdio/bridges.ts'
import { localFiles, projectValues } from '../values.ts'

/** What can be known from the current folder and the environment. */
export interface SetUp extends Problems {
  /** Or why there is none. */
  project: Project | string
  values: Values
  /** The same, with what `.dev.vars` or `.env` adds for a local run. */
  inDev: Values
  secrets: string[]
}

async function readProject({ root, env }: Io): Promise<SetUp> {
  const project = await loadProject(root, env)
  const values = projectValues(project, env)
  const inDev = projectValues(project, env, await localFiles(project))
  const plans = planProject(project, inDev)
  const { errors, warnings } = misfits(project, plans)
  // `dev` fills these itself.
  const bridged = unbridged(project, inDev).flatMap(({ variable, secret }) => [variable, secret])
  const unset = unsetIn(plans)
    .filter((name) => !bridged.includes(name))
    .join(', ')
  if (unset) errors.push(`Set ${unset}, which the tools or authenticators declare`)
  return {
    project,
    values,
    inDev,
    errors: [...errors, ...project.config.hazards.errors],
    warnings: [
      ...warnings,
      ...missingDatabases(project, inDev),
      ...project.config.hazards.warnings,
    ],
    secrets: plans.flatMap((plan) => Object.values(plan.secrets)),
  }
}

/** A parser shows the lines around a mistake, and those may hold a secret. */
function withoutSource(error: unknown): string {
  const lines = (error instanceof Error ? error.message : String(error)).split('\n')
  return lines.filter((line) => !/^\s*(?:\d+\s*[:│|]|[╵^]|$)/.test(line)).join('\n')
}

export async function readSetUp(io: Io): Promise<SetUp> {
  const found = await readProject(io).catch((error): SetUp => {
    const values = normalisedKeys(io.env)
    const nothing = { errors: [], warnings: [], secrets: [] }
    return { ...nothing, project: withoutSource(error), values, inDev: values }
  })
  const own = Object.entries(SETTINGS)
    .flatMap(([name, { secret }]) => (secret ? [found.values[name], found.inDev[name]] : []))
    .flatMap((value) => (value ? [String(value)] : []))
  return { ...found, secrets: [...found.secrets, ...own] }
}

/** With what `dev` adds. Where it has never run, its keys get stand-ins, so that no folder is made. */
export async function asInDev({ project, inDev: given }: SetUp, io: Io): Promise<Values> {
  const inApp = typeof project !== 'string' && isMounted(project)
  const read = async (folder: string): Promise<Values> =>
    (await localValues(given, inApp, folder)).values
  const stateDir = stateDirOf(io)
  return existsSync(stateDir) ? read(stateDir) : withScratch(read)
}

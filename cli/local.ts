import { join } from 'node:path'
import type { Miniflare } from 'miniflare'
import * as v from 'valibot'
import { LOCAL } from '../shared/settings/local.ts'
import { buildAssets } from './assets.ts'
import { bundleLocal } from './bundle.ts'
import { prepareDatabases, type SampleUser } from './databases.ts'
import { entryOf } from './entry.ts'
import { type LocalKey, localKey, localSessionKey } from './local-key.ts'
import { startRuntime, toWorker } from './miniflare.ts'
import {
  planProject,
  projectValues,
  requireValues,
  settingsProblem,
  type Values,
  withSessionKey,
} from './plan.ts'
import { loadProject, type Project } from './project.ts'
import { stateDirOf } from './running.ts'

export interface LocalOptions {
  root: string
  /** `PORT`, `STATE_DIR`, `SEED_DIR` and the workers' settings. */
  env: NodeJS.ProcessEnv
  /** Gives each Worker a port of its own, to be called without the gateway. */
  direct?: boolean
  /** Settings that win over the project's. An empty one unsets it. */
  overrides?: Values
}

export interface Local {
  url: string
  project: Project
  runtime: Miniflare
  /** Absent when the settings name an issuer, since the local key is then not trusted. */
  key: LocalKey | undefined
  sampleUser: SampleUser
  stop(): Promise<void>
}

/** Starts what was built. `prelude` is code that each Worker runs first. */
export type Launch = (options?: { port?: number; prelude?: string }) => Promise<Local>

function portOf({ PORT }: NodeJS.ProcessEnv): number {
  const { success, output } = v.safeParse(LOCAL.PORT, PORT || undefined)
  if (success) return output
  throw new Error('PORT must be a number from 0 to 65535')
}

function namesIssuer(values: Values): boolean {
  return ['JWKS_URL', 'JWT_PUBLIC_KEY', 'JWT_SECRET', 'JWT_ISSUER', 'JWT_ISSUERS'].some(
    (name) => values[name],
  )
}

/** Does all that can fail for a mistake in the project, while an earlier build may still be running. */
export async function buildLocal(options: LocalOptions): Promise<Launch> {
  const { env, direct = false } = options
  const wanted = portOf(env)
  const stateDir = stateDirOf(options)
  const project = await loadProject(options.root)
  const given = { ...projectValues(project, env), ...options.overrides }
  const key = namesIssuer(given) ? undefined : await localKey(stateDir)
  const defaults = {
    OPERATOR_TENANT: key && 'operator',
    SERVER_TIMING: true,
    SESSION_SIGNING_KEY: await localSessionKey(stateDir),
  }
  const values = withSessionKey({ ...defaults, ...given, ...key?.trust })
  const problem = settingsProblem(values, { local: true })
  if (problem) throw new Error(`The settings cannot be used: ${problem}`)
  const plans = planProject(project, values)
  requireValues(plans)
  const built = await Promise.all(
    plans.toReversed().map(async (plan) => ({
      plan,
      script: await bundleLocal(await entryOf(plan, project, join(stateDir, 'entries'))),
    })),
  )

  return async ({ port = wanted, prelude = '' } = {}) => {
    const [sampleUser, directory] = await Promise.all([
      prepareDatabases(project, plans, { stateDir, seedDir: env.SEED_DIR }),
      buildAssets(stateDir),
    ])
    const workers = built.map(({ plan, script }) => {
      const { config } = toWorker(plan, prelude + script, project)
      return {
        config:
          plan.role === 'gateway'
            ? { ...config, assets: { directory, hasUserWorker: true } }
            : config,
        dev: { unsafeDirectSockets: direct ? [{ host: '127.0.0.1', port: 0 }] : undefined },
      }
    })
    const { runtime, url } = await startRuntime(stateDir, { port, workers })
    return { url, project, runtime, key, sampleUser, stop: () => runtime.dispose() }
  }
}

/** Runs a whole deployment on this machine, with its data in the state folder. */
export async function startLocal(options: LocalOptions): Promise<Local> {
  return (await buildLocal(options))()
}

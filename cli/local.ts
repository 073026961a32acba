import { join, resolve } from 'node:path'
import type { Miniflare } from 'miniflare'
import { readTrust } from '../shared/session/trust.ts'
import { readSettings } from '../shared/tool/settings.ts'
import { buildAssets } from './assets.ts'
import { bundleLocal } from './bundle.ts'
import { prepareDatabases, type SampleUser } from './databases.ts'
import { entryOf } from './entry.ts'
import { type LocalKey, localKey, localSessionKey } from './local-key.ts'
import { startRuntime, toWorker } from './miniflare.ts'
import { planProject, projectValues, requireValues, type Values, withSessionKey } from './plan.ts'
import { loadProject, type Project } from './project.ts'

export interface LocalOptions {
  root: string
  /** `PORT`, `STATE_DIR`, `SEED_DIR` and the workers' settings. */
  env: NodeJS.ProcessEnv
  /** Gives each Worker a port of its own, to be called without the gateway. */
  direct?: boolean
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

export function stateDirOf({ root, env }: LocalOptions): string {
  return resolve(root, env.STATE_DIR || '.toolward')
}

function portOf({ PORT }: NodeJS.ProcessEnv): number {
  const port = Number(PORT || 8787)
  if (Number.isInteger(port) && port >= 0 && port < 65_536) return port
  throw new Error('PORT must be a number from 0 to 65535')
}

function namesIssuer(values: Values): boolean {
  return ['JWKS_URL', 'JWT_PUBLIC_KEY', 'JWT_SECRET', 'JWT_ISSUER', 'JWT_ISSUERS'].some(
    (name) => values[name],
  )
}

/** A worker with these settings would refuse everything, so say why now. */
function requireSettings(values: Values): void {
  const { settings, problem } = readSettings(values)
  const trust = problem ?? readTrust(settings, { local: true })
  if (typeof trust === 'string') throw new Error(`The settings cannot be used: ${trust}`)
}

/** Runs a whole deployment on this machine, with its data in the state folder. */
export async function startLocal(options: LocalOptions): Promise<Local> {
  const { env, direct = false } = options
  const port = portOf(env)
  const stateDir = stateDirOf(options)
  const project = await loadProject(options.root)
  const given = projectValues(project, env)
  const key = namesIssuer(given) ? undefined : await localKey(stateDir)
  const defaults = {
    OPERATOR_TENANT: key && 'operator',
    SESSION_SIGNING_KEY: await localSessionKey(stateDir),
  }
  const values = withSessionKey({ ...defaults, ...given, ...key?.trust })
  requireSettings(values)
  const plans = planProject(project, values)
  requireValues(plans)

  const assets = { directory: await buildAssets(stateDir), hasUserWorker: true }
  const [sampleUser, workers] = await Promise.all([
    prepareDatabases(project, plans, { stateDir, seedDir: env.SEED_DIR }),
    Promise.all(
      plans.toReversed().map(async (plan) => {
        const { config } = toWorker(
          plan,
          await bundleLocal(await entryOf(plan, project, join(stateDir, 'entries'))),
          project,
        )
        return {
          config: plan.role === 'gateway' ? { ...config, assets } : config,
          dev: { unsafeDirectSockets: direct ? [{ host: '127.0.0.1', port: 0 }] : undefined },
        }
      }),
    ),
  ])
  const { runtime, url } = await startRuntime(stateDir, { port, workers })
  return { url, project, runtime, key, sampleUser, stop: () => runtime.dispose() }
}

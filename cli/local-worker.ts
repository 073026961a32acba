import { join } from 'node:path'
import {
  convertV4MiniflareOptions,
  type Json,
  type MiniflareOptions,
  type Request,
  type Response,
} from 'miniflare'
import { blaming, entryOf } from './entry.ts'
import type { WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'
import type { Values } from './settings.ts'
import { type Bundle, bundleWorker, miniflareOptions, readConfig } from './wrangler-api.ts'
import { writeConfig } from './wrangler-config.ts'

const MODULE_TYPES = {
  esm: 'ESModule',
  commonjs: 'CommonJS',
  'compiled-wasm': 'CompiledWasm',
  text: 'Text',
  buffer: 'Data',
  python: 'PythonModule',
  'python-requirement': 'PythonRequirement',
} as const

/** Only a bundle that starts with this will trust the local key. It keeps the lines where they were. */
export const LOCAL_MARK = 'globalThis.TOOLWARD_LOCAL = true;'

const LOCAL_DATABASE = 'CLOUDFLARE_HYPERDRIVE_LOCAL_CONNECTION_STRING_'

export type Outbound = (request: Request) => Promise<Response>

export interface LocalWorker {
  plan: WorkerPlan
  bundle: Bundle
  /** The Worker, and any that stand in for its bindings. `prelude` is code that it runs first. */
  options(how: {
    prelude: string
    direct: boolean
    outbound?: Outbound
  }): MiniflareOptions['workers']
}

function localDatabase({ config }: Project, binding: string, values: Values): string | undefined {
  const given =
    values[LOCAL_DATABASE + binding] ?? config.entries.get(binding)?.fields.localConnectionString
  return typeof given === 'string' ? given : undefined
}

/** The Hyperdrive bindings that a local run could not connect anywhere. */
export function missingDatabases(project: Project, values: Values): string[] {
  return [...project.config.entries]
    .filter(
      ([name, { section }]) => section === 'hyperdrive' && !localDatabase(project, name, values),
    )
    .map(
      ([name]) =>
        `To run locally, give ${name} a localConnectionString, or set ${LOCAL_DATABASE}${name}`,
    )
}

/** Builds a Worker from the same config that `deploy` writes, but with its values kept in memory. */
export async function buildWorker(
  project: Project,
  plan: WorkerPlan,
  { folder, values }: { folder: string; values: Values },
): Promise<LocalWorker> {
  // Workers AI has no local simulator. JUDGE_URL takes its place.
  const resources = Object.entries(plan.resources).filter(([, { type }]) => type !== 'ai')
  const main = await entryOf(plan, project, folder)
  const local = { ...plan, main, resources: Object.fromEntries(resources), vars: {} }
  const path = await writeConfig(project, local, { folder, idOf: ({ name }) => name })
  const written = { ...readConfig(path, { hideWarnings: true }), minify: false, secrets: undefined }
  const hyperdrive = written.hyperdrive.map((entry) => ({
    ...entry,
    localConnectionString: localDatabase(project, entry.binding, values),
  }))
  const config = { ...written, hyperdrive }
  const bundle = await bundleWorker(config).catch(blaming(main, plan.main))
  const { workerOptions, externalWorkers } = miniflareOptions(config)
  const bindings: Record<string, Json> = JSON.parse(
    JSON.stringify({ ...plan.vars, ...plan.secrets }),
  )

  return {
    plan,
    bundle,
    options({ prelude, direct, outbound }) {
      const { modulesRules: _rules, ...options } = workerOptions
      const modules = [
        {
          name: `${plan.name}.js`,
          type: 'esm',
          content: LOCAL_MARK + prelude + bundle.script,
        } as const,
        ...bundle.modules,
      ].map(({ name, type = 'esm', content }) => ({
        type: MODULE_TYPES[type],
        path: join(folder, name),
        contents: content,
      }))
      const worker = {
        ...options,
        name: plan.name,
        bindings,
        modules,
        modulesRoot: folder,
        outboundService: outbound,
        unsafeDirectSockets: direct ? [{ host: '127.0.0.1', port: 0 }] : undefined,
      }
      return convertV4MiniflareOptions({ workers: [worker, ...externalWorkers] }).workers
    },
  }
}

import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { basename, join, relative, resolve } from 'node:path'
import { isRecord } from '../shared/core/json.ts'
import type { Gateway } from '../shared/serve/gateway/index.ts'
import type { Tool, ToolWorker } from '../shared/serve/worker.ts'
import { unmetDependencies } from '../shared/tool/manifest.ts'
import type { View } from '../shared/views/view.ts'
import { type Lock, lockIn } from './check/lock.ts'
import { importDefaults } from './definitions.ts'
import { GATEWAY_FILE, STATE_FILE, TOOLS_FOLDER } from './layout.ts'
import { type RootConfig, readRootConfig } from './root-config.ts'

export interface Entry {
  /** The Worker's name on Cloudflare. */
  name: string
  main: string
  tools: readonly Tool[]
  /** What the Worker needs apart from its tools. */
  bindings?: Gateway['bindings']
}

/** A deployment, found by convention from its root config. */
export interface Project {
  root: string
  config: RootConfig
  state: Entry
  workers: Entry[]
  gateway: Entry
  /** The module that makes the gateway. Where it is not `main`, that is an app which mounts it. */
  gatewayFile: string
  basePath: string
  /** Every tool, wherever it is served. */
  tools: Tool[]
  views: readonly View[]
  /** The lock file's packages of views. */
  published: NonNullable<Lock['views']>
}

function isToolWorker(value: unknown): value is ToolWorker {
  return isRecord(value) && Array.isArray(value.tools)
}

function isGateway(value: unknown): value is Gateway {
  return isToolWorker(value) && 'routed' in value
}

async function toolFiles(folder: string): Promise<string[]> {
  const names = existsSync(folder) ? await readdir(folder) : []
  const sources = names.filter((name) => /(?<!\.test|\.d)\.ts$/.test(name))
  return sources.sort().map((name) => join(folder, name))
}

function mismatches(gateway: Gateway, served: readonly Tool[]): string[] {
  const routed = gateway.routed.map(({ name }) => name)
  const names = served.map(({ contract }) => contract.name)
  return [
    ...routed
      .filter((name) => !names.includes(name))
      .map((name) => `${name} has no worker in workers/tools`),
    ...names
      .filter((name) => !routed.includes(name))
      .map((name) => `${name} is not listed in the gateway`),
    ...names
      .filter((name, at) => names.indexOf(name) !== at)
      .map((name) => `${name} has two workers`),
  ]
}

export function toolScopes({ tools }: Project): string[] {
  return [...new Set(tools.flatMap(({ contract }) => contract.scopes))].sort()
}

export function isMounted({ gateway, gatewayFile }: Project): boolean {
  return gateway.main !== gatewayFile
}

/** An app's own code is not run here if it can be helped: a gateway with a `basePath` is a mounted one. */
async function findGateway(
  config: RootConfig,
  usual: { file: string; gateway: unknown },
): Promise<{ file: string; gateway: Gateway }> {
  const { file, gateway } = usual
  if (isGateway(gateway) && (gateway.basePath || file === config.main)) return { file, gateway }
  const [main] = await importDefaults([config.main], config)
  if (isGateway(main)) return { file: config.main, gateway: main }
  if (isGateway(gateway)) return { file, gateway }
  throw new Error(
    `${relative('', config.main)} or ${GATEWAY_FILE} must export default gateway(…). \`toolward init\` adds one to an app.`,
  )
}

function sharedNames(workers: readonly Entry[]): string[] {
  return workers.flatMap(({ name, main }, at) => {
    const first = workers.slice(0, at).find((other) => other.name === name)
    return first ? [`${first.main} and ${main} would both be the Worker ${name}`] : []
  })
}

/**
 * Loads a project's definitions, and throws if they do not fit together. `CLOUDFLARE_ENV` in `env`
 * chooses the environment.
 */
export async function loadProject(folder: string, env: NodeJS.ProcessEnv = {}): Promise<Project> {
  const root = resolve(folder)
  const config = await readRootConfig(root, env)
  const files = await toolFiles(join(root, TOOLS_FOLDER))
  const usual = [join(root, GATEWAY_FILE)].find(existsSync) ?? config.main
  const [first, ...modules] = await importDefaults([usual, ...files], config)
  const { gateway, file: gatewayFile } = await findGateway(config, { file: usual, gateway: first })

  const workers = files.map((file, index): Entry => {
    const worker = modules[index]
    if (!isToolWorker(worker)) throw new Error(`${file} must export default toolWorker(…)`)
    const name = `${config.name}-${basename(file, '.ts')}`.toLowerCase().replaceAll('_', '-')
    return { name, main: file, tools: worker.tools }
  })
  const { views } = gateway
  const state = { name: `${config.name}-state`, main: join(root, STATE_FILE), tools: [] }
  const served = workers.flatMap((worker) => worker.tools)
  const tools = [...served, ...gateway.tools]
  const problems = [
    ...mismatches(gateway, served),
    ...unmetDependencies(tools.map((tool) => tool.manifest)),
    ...sharedNames([state, ...workers]),
  ]
  if (problems.length > 0)
    throw new Error(`The tools do not fit together:\n  - ${problems.join('\n  - ')}`)

  // Workers Builds deploys the gateway under the name of the Worker that it is connected to.
  const name = env.WRANGLER_CI_OVERRIDE_NAME || config.name
  return {
    root,
    config,
    state,
    workers,
    gateway: { name, main: config.main, tools: gateway.tools, bindings: gateway.bindings },
    gatewayFile,
    basePath: gateway.basePath,
    tools,
    views,
    published: (views.length > 0 && (await lockIn(root)).views) || {},
  }
}

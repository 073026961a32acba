import { existsSync } from 'node:fs'
import { readdir, readFile } from 'node:fs/promises'
import { basename, join, resolve } from 'node:path'
import { parse } from 'smol-toml'
import * as v from 'valibot'
import { isRecord } from '../shared/core/json.ts'
import type { Gateway } from '../shared/serve/gateway/index.ts'
import type { Tool, ToolWorker } from '../shared/serve/worker.ts'
import { unmetDependencies } from '../shared/tool/manifest.ts'
import { importDefaults } from './bundle.ts'

const RootConfig = v.looseObject({
  name: v.string(),
  main: v.string(),
  compatibility_date: v.string(),
  compatibility_flags: v.optional(v.array(v.string())),
  vars: v.optional(v.record(v.string(), v.unknown()), {}),
})

export interface Entry {
  /** The Worker's name on Cloudflare. */
  name: string
  main: string
  tools: readonly Tool[]
  /** What the Worker needs apart from its tools. */
  bindings?: Gateway['bindings']
}

/** A deployment, found by convention from its root `wrangler.toml`. */
export interface Project {
  root: string
  config: v.InferOutput<typeof RootConfig>
  state: Entry
  workers: Entry[]
  gateway: Entry
  /** Every tool, wherever it is served. */
  tools: Tool[]
}

function isToolWorker(value: unknown): value is ToolWorker {
  return isRecord(value) && Array.isArray(value.tools)
}

function isGateway(value: unknown): value is Gateway {
  return isToolWorker(value) && 'routed' in value
}

async function readConfig(root: string): Promise<Project['config']> {
  const path = join(root, 'wrangler.toml')
  if (!existsSync(path))
    throw new Error(`There is no wrangler.toml in ${root}. Start a project with \`toolward init\`.`)
  const { success, output, issues } = v.safeParse(RootConfig, parse(await readFile(path, 'utf8')))
  if (!success) throw new Error(`wrangler.toml: ${v.summarize(issues)}`)
  // The parser's tables have no prototype, which miniflare does not take for JSON.
  return structuredClone(output)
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

/** Loads a project's definitions, and throws if they do not fit together. */
export async function loadProject(folder: string): Promise<Project> {
  const root = resolve(folder)
  const config = await readConfig(root)
  const main = resolve(root, config.main)
  const files = await toolFiles(join(root, 'workers/tools'))
  const [gateway, ...modules] = await importDefaults([main, ...files])
  if (!isGateway(gateway)) throw new Error(`${config.main} must export default gateway(…)`)

  const workers = files.map((file, index): Entry => {
    const worker = modules[index]
    if (!isToolWorker(worker)) throw new Error(`${file} must export default toolWorker(…)`)
    const name = `${config.name}-${basename(file, '.ts')}`.toLowerCase().replaceAll('_', '-')
    return { name, main: file, tools: worker.tools }
  })
  const served = workers.flatMap((worker) => worker.tools)
  const tools = [...served, ...gateway.tools]
  const problems = [
    ...mismatches(gateway, served),
    ...unmetDependencies(tools.map((tool) => tool.manifest)),
  ]
  if (problems.length > 0)
    throw new Error(`The tools do not fit together:\n  - ${problems.join('\n  - ')}`)

  return {
    root,
    config,
    state: { name: `${config.name}-state`, main: join(root, 'workers/state/index.ts'), tools: [] },
    workers,
    gateway: { name: config.name, main, tools: gateway.tools, bindings: gateway.bindings },
    tools,
  }
}

import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ISOLATE_MAIN } from '../shared/hosts/cloudflare/isolate.ts'
import { bundle } from './bundle.ts'
import { FROM_SOURCE } from './package.ts'
import { taskClass, type WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'

/**
 * The module to start a Worker from. Some get a generated module around their own: it exports the
 * Workflows, carries the code for isolates, and tells the gateway each tool's guards.
 */
export async function entryOf(
  plan: WorkerPlan,
  { config, tools }: Project,
  folder: string,
): Promise<string> {
  const isolates = 'TOOLWARD_LOADER' in plan.resources
  if (!isolates && plan.tasks.length === 0 && plan.role !== 'gateway') return plan.main
  const text = JSON.stringify
  const lines = [`import worker from ${text(plan.main)}`, 'export default worker']
  if (plan.tasks.length > 0) {
    lines.push(
      `import { taskWorkflow } from ${text(join(import.meta.dirname, `../shared/hosts/cloudflare/workflow.${FROM_SOURCE ? 'ts' : 'js'}`))}`,
    )
    lines.push(
      ...plan.tasks.map(
        (tool) => `export const ${taskClass(tool)} = taskWorkflow(worker, ${text(tool)})`,
      ),
    )
  }
  if (plan.role === 'gateway') {
    const guards = tools.map(({ manifest }) => [manifest.name, manifest.guards])
    lines.push(`globalThis.TOOLWARD_GUARDS = Object.fromEntries(${text(guards)})`)
  }
  if (isolates) {
    const code = await bundle(plan.main, { minify: true })
    const { compatibility_date: compatibilityDate, compatibility_flags: compatibilityFlags } =
      config
    const modules = { 'main.js': ISOLATE_MAIN, 'worker.js': code }
    lines.push(
      `globalThis.TOOLWARD_BUNDLE = ${text({ mainModule: 'main.js', modules, compatibilityDate, compatibilityFlags })}`,
    )
  }
  await mkdir(folder, { recursive: true })
  const path = join(folder, `${plan.name}.js`)
  await writeFile(path, lines.join('\n'))
  return path
}

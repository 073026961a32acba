import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { bundle } from './bundle.ts'
import { taskClass, type WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'

/**
 * The module to start a Worker from. One with tasks or isolates gets a generated module around
 * its own, which exports the Workflows and carries the code for the isolates.
 */
export async function entryOf(
  plan: WorkerPlan,
  { config }: Project,
  folder: string,
): Promise<string> {
  const isolates = 'TOOLWARD_LOADER' in plan.resources
  if (!isolates && plan.tasks.length === 0) return plan.main
  const text = JSON.stringify
  const lines = [`import worker from ${text(plan.main)}`, 'export default worker']
  if (plan.tasks.length > 0) {
    lines.push(
      `import { taskWorkflow } from ${text(join(import.meta.dirname, '../shared/tasks/workflow.ts'))}`,
    )
    lines.push(
      ...plan.tasks.map(
        (tool) => `export const ${taskClass(tool)} = taskWorkflow(worker, ${text(tool)})`,
      ),
    )
  }
  if (isolates) {
    const code = await bundle(plan.main, { minify: true })
    const { compatibility_date: compatibilityDate, compatibility_flags: compatibilityFlags } =
      config
    lines.push(
      `globalThis.TOOLWARD_BUNDLE = ${text({ code, compatibilityDate, compatibilityFlags })}`,
    )
  }
  await mkdir(folder, { recursive: true })
  const path = join(folder, `${plan.name}.js`)
  await writeFile(path, lines.join('\n'))
  return path
}

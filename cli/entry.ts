import { mkdir, writeFile } from 'node:fs/promises'
import { basename, join, relative } from 'node:path'
import { ISOLATE_MAIN } from '../shared/hosts/cloudflare/isolate.ts'
import type { Guarding } from '../shared/protocols/listing.ts'
import { GRANTS } from '../shared/serve/gateway/oauth/front.ts'
import { ownFile } from './package.ts'
import { taskClass, type WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'
import { withScratch } from './scratch.ts'
import { appScript, packagesIn } from './views.ts'
import { bundleWorker, readConfig } from './wrangler-api.ts'
import { writeConfig } from './wrangler-config.ts'

/** What the Worker loader needs to run a Worker's handlers again, with no bindings. */
function isolateBundle(project: Project, plan: WorkerPlan, main: string): Promise<object> {
  return withScratch(async (folder) => {
    const define = { 'process.env.NODE_ENV': '"production"' }
    const bare: WorkerPlan = { ...plan, role: 'tool', main, define, resources: {}, vars: {} }
    const path = await writeConfig(project, bare, { folder, idOf: () => undefined })
    const config = readConfig(path, { hideWarnings: true })
    const { script, modules } = await bundleWorker(config)
    if (modules.length > 0) {
      const names = modules.map(({ name }) => name).join(', ')
      throw new Error(`${main} has a tool in an isolate, which cannot import ${names}`)
    }
    return {
      mainModule: 'main.js',
      modules: { 'main.js': ISOLATE_MAIN, 'worker.js': script },
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
    }
  })
}

/**
 * The module to start a Worker from. Some get a generated module around their own: it exports the
 * Workflows, carries the code for isolates, OAuth and views, and tells the gateway each tool's guards.
 */
export async function entryOf(plan: WorkerPlan, project: Project, folder: string): Promise<string> {
  const isolates = plan.resources.TOOLWARD_LOADER !== undefined
  if (!isolates && plan.tasks.length === 0 && plan.role !== 'gateway') return plan.main
  const text = JSON.stringify
  const holder = plan.role === 'gateway' ? project.gatewayFile : plan.main
  const lines = [`export { default } from ${text(plan.main)}`, `export * from ${text(plan.main)}`]
  if (plan.tasks.length > 0) {
    lines.push(
      `import worker from ${text(holder)}`,
      `import { taskWorkflow } from ${text(ownFile('shared/hosts/cloudflare/workflow'))}`,
      ...plan.tasks.map(
        (tool) => `export const ${taskClass(tool)} = taskWorkflow(worker, ${text(tool)})`,
      ),
    )
  }
  if (plan.role === 'gateway') {
    const guards = project.tools.map(({ manifest }): [string, Guarding] => {
      const { name, guards, says, approver, judged, policy } = manifest
      return [name, { guards, says, approver, judge: judged, policy }]
    })
    lines.push(`globalThis.TOOLWARD_GUARDS = Object.fromEntries(${text(guards)})`)
  }
  if (plan.role === 'gateway' && project.views.length > 0) {
    lines.push(
      `globalThis.TOOLWARD_PUBLISHED_VIEWS = JSON.parse(${text(text(packagesIn(project)))})`,
      `globalThis.TOOLWARD_VIEW_APP = ${text(await appScript())}`,
    )
  }
  if (plan.resources[GRANTS]) {
    lines.push(
      `import { oauthLibrary } from ${text(ownFile('shared/hosts/cloudflare/oauth'))}`,
      'globalThis.TOOLWARD_OAUTH_LIBRARY = oauthLibrary',
    )
  }
  if (isolates)
    lines.push(`globalThis.TOOLWARD_BUNDLE = ${text(await isolateBundle(project, plan, holder))}`)
  await mkdir(folder, { recursive: true })
  const path = join(folder, `${plan.name}.js`)
  await writeFile(path, lines.join('\n'))
  return path
}

/** wrangler says to export a missing class from the entry, and the one that it knows is generated. */
export function blaming(generated: string, own: string): (error: Error) => never {
  return ({ message }) => {
    const named = new RegExp(`\\S*${RegExp.escape(basename(generated))}(?=\\.$)`, 'm')
    throw new Error(message.replace(named, relative('', own)))
  }
}

import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { deploy, installedWrangler } from './deploy.ts'
import { greeting, toolScopes } from './dev.ts'
import { startLocal, stateDirOf } from './local.ts'
import { localKey, newKey } from './local-key.ts'
import { pin } from './pin.ts'
import { loadProject } from './project.ts'

const here = { root: process.cwd(), env: process.env }

const COMMANDS: Record<string, (args: string[]) => Promise<void>> = {
  async dev(args) {
    parseArgs({ args })
    console.log(await greeting(await startLocal(here)))
  },

  async token(args) {
    const text = { type: 'string' } as const
    const { values } = parseArgs({
      args,
      options: { tenant: text, user: text, session: text, scope: text },
    })
    const { tenant = 'demo', user = 'developer', session, scope } = values
    const scopes = scope?.split(/[\s,]+/) ?? toolScopes(await loadProject(here.root))
    console.log(await (await localKey(stateDirOf(here))).mint({ tenant, user, session, scopes }))
  },

  key: async () => console.log(JSON.stringify(await newKey())),

  pin: async (args) => console.log(await pin(args, here.env)),

  async deploy(args) {
    const { values } = parseArgs({
      args,
      options: { 'dry-run': { type: 'boolean', default: false } },
    })
    await deploy(await loadProject(here.root), {
      env: here.env,
      dryRun: values['dry-run'],
      outDir: join(stateDirOf(here), 'wrangler'),
      wrangler: installedWrangler(here.root),
      report: console.log,
    })
  },
}

const [name = '', ...args] = process.argv.slice(2)
try {
  const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined
  if (!command) throw new Error(`Usage: toolward ${Object.keys(COMMANDS).join(' | ')}`)
  await command(args)
} catch (error) {
  console.error(error instanceof Error ? error.message : error)
  process.exitCode = 1
}

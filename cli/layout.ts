import { existsSync, statSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
// Node 20 may lack `parseEnv`, and `init` loads this module there.
import util from 'node:util'
import { readText } from './text.ts'

// Where a project keeps things.

export const GATEWAY_FILE = 'workers/gateway/index.ts'
export const STATE_FILE = 'workers/state/index.ts'
export const TOOLS_FOLDER = 'workers/tools'

/** The root config, in the order in which wrangler looks for one. */
export function configIn(root: string): string | undefined {
  return ['json', 'jsonc', 'toml'].map((type) => join(root, `wrangler.${type}`)).find(existsSync)
}

/** What an app's author has to add, since their code is never edited for them. */
export function mountingAdvice(root: string, main: string): string {
  const path = relative(dirname(main), join(root, dirname(GATEWAY_FILE))).replaceAll('\\', '/')
  return `${relative(root, main)} does not mount the gateway yet. Add these lines, the second before any other middleware:

  import tools from '${path.startsWith('.') ? '' : './'}${path}/index.js'
  app.use(tools.middleware)

Without Hono, pass the requests under its path to tools.fetch(request, env, ctx).
`
}

export const NOT_REACHED = `The app must pass it the requests under \`basePath\` in ${GATEWAY_FILE}, which is the whole path, with any base path of the app's own.`

function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false
}

/** wrangler's own commands take `CLOUDFLARE_ENV` from `.env` too, so a team may keep it there. */
export async function environmentOf(
  root: string,
  env: NodeJS.ProcessEnv,
): Promise<string | undefined> {
  let chosen = env.CLOUDFLARE_ENV
  for (const path of ['.env.local', '.env'].map((file) => join(root, file)).filter(isFile))
    chosen ??= util.parseEnv(await readText(path)).CLOUDFLARE_ENV
  return chosen || undefined
}

/** One secret, from the environment or from the file that `dev` would take it from. */
export async function localSecret(
  name: string,
  root: string,
  env: NodeJS.ProcessEnv,
): Promise<string | undefined> {
  const file = ['.dev.vars', '.env'].map((own) => join(root, own)).find(isFile)
  return env[name] || (file && util.parseEnv(await readText(file))[name]) || undefined
}

import { cp, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'

const VIEWER_FILES = ['swagger-ui-bundle.js', 'swagger-ui-bundle.js.LICENSE.txt', 'swagger-ui.css']

/** Gathers the gateway's static files, so that its pages need no CDN. Returns their folder. */
export async function buildAssets(parent: string): Promise<string> {
  const folder = join(parent, 'assets')
  const { resolve } = createRequire(import.meta.url)
  await rm(folder, { recursive: true, force: true })
  await cp(join(import.meta.dirname, '../shared/pages'), folder, { recursive: true })
  for (const file of VIEWER_FILES)
    await cp(resolve(`swagger-ui-dist/${file}`), join(folder, 'assets', file))
  return folder
}

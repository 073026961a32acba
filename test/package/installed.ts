import { cpSync, rmSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { ROOT, scratch } from '../support/e2e.ts'
import { installSteps } from './page.ts'
import { follow } from './reader.ts'
import { sh } from './shell.ts'

async function install() {
  const folder = scratch()
  await sh(`npm pack --silent --pack-destination ${folder}`, ROOT)
  return follow(installSteps, folder)
}

let installing

/**
 * A new project with the packed package installed, as the tutorial's first step leaves it. That
 * step is done once, and each caller gets a copy, with the tarball beside it.
 */
export async function installedProject() {
  installing ??= install()
  const original = await installing
  const folder = scratch()
  const copy = join(folder, basename(original))
  cpSync(dirname(original), folder, {
    recursive: true,
    filter: (path) => basename(path) !== 'node_modules',
  })
  await sh(`cp -al node_modules ${copy}`, original)
  // npm rewrites this file in place, which would reach every copy through the hard link.
  rmSync(join(copy, 'node_modules/.package-lock.json'))
  return copy
}

import { basename, relative, resolve, sep } from 'node:path'
import { watch } from 'chokidar'
import type { Project } from './project.ts'
import { unbridged } from './stdio/bridges.ts'

const SETTLE_MS = 150
const SOURCE = /(?<!\.test)\.(?:[cm]?[jt]sx?|jsonc?|toml|sql)$/
const LOCAL_VALUES = /^\.(?:dev\.vars|env)(?:\.[\w.-]+)?$/
const NOT_SOURCE = /^(?:dist|test|toolward\.lock\.json)$/

/** Calls `reload` after the project's files have changed, one call at a time. */
export async function watchProject(
  project: Project,
  stateDir: string,
  reload: () => Promise<void>,
): Promise<void> {
  const { root } = project
  const { assets, options } = project.config
  // An agent writes in the folders that a wrapped server is given.
  const served = unbridged(project, {})
    .flatMap(({ command }) => command.slice(1).map((argument) => resolve(root, argument)))
    .filter((path) => path.startsWith(root + sep))
  const isIn = (folder: string | undefined, path: string): boolean =>
    !!folder && (path + sep).startsWith(folder + sep)
  function ignored(path: string): boolean {
    const name = basename(path)
    if (path === root || LOCAL_VALUES.test(name)) return false
    // An app's own build command writes its assets, and runs at each reload.
    const written =
      [stateDir, ...served].some((folder) => isIn(folder, path)) ||
      (!!options.build && isIn(assets?.directory, path))
    return written || /^\.|^node_modules$/.test(name) || NOT_SOURCE.test(relative(root, path))
  }

  let timer: NodeJS.Timeout | undefined
  let turn = Promise.resolve()
  const watcher = watch(root, { ignored, ignoreInitial: true }).on('all', (_event, path) => {
    if (!SOURCE.test(path) && !LOCAL_VALUES.test(basename(path)) && !isIn(assets?.directory, path))
      return
    clearTimeout(timer)
    timer = setTimeout(() => {
      turn = turn.then(reload)
    }, SETTLE_MS)
  })
  // A folder that cannot be read holds none of the project's source.
  watcher.on('error', () => undefined)
  await new Promise<void>((ready) => watcher.once('ready', ready))
}

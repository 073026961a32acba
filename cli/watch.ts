import { readdirSync, watch } from 'node:fs'
import { join } from 'node:path'

const SETTLE_MS = 150
const SOURCE = /(?<!\.test)\.(?:[jt]s|json|toml|sql)$/
const NOT_SOURCE = /^(?:\..*|node_modules|dist|test|toolward\.lock\.json)$/

/** Calls `reload` after the project's files have changed, one call at a time. */
export function watchProject(root: string, stateDir: string, reload: () => Promise<void>): void {
  let timer: NodeJS.Timeout | undefined
  let turn = Promise.resolve()
  const changed =
    (folder: string) =>
    (_event: string, file: string | null): void => {
      if (
        !file ||
        !SOURCE.test(file) ||
        NOT_SOURCE.test(file) ||
        join(folder, file).startsWith(stateDir)
      )
        return
      clearTimeout(timer)
      timer = setTimeout(() => {
        turn = turn.then(reload)
      }, SETTLE_MS)
    }
  watch(root, changed(root))
  for (const entry of readdirSync(root, { withFileTypes: true })) {
    const folder = join(root, entry.name)
    if (entry.isDirectory() && !NOT_SOURCE.test(entry.name) && folder !== stateDir)
      watch(folder, { recursive: true }, changed(folder))
  }
}

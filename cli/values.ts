import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { SETTING_PREFIX } from '../shared/core/bindings.ts'
import { isMounted, type Project } from './project.ts'
import { normalisedKeys, SETTINGS, type Values } from './settings.ts'
import { requireUtf8 } from './text.ts'
import { devVars } from './wrangler-api.ts'

/** What `.dev.vars` or `.env` holds. It is for local runs only. */
export async function localFiles({ root, config }: Project): Promise<Values> {
  const { environment } = config
  const names = ['.dev.vars', '.env'].flatMap((name) => [name, `${name}.${environment}`])
  // wrangler would skip a `.env` in another encoding, and go on.
  for (const entry of await readdir(root, { withFileTypes: true })) {
    if (entry.isFile() && names.includes(entry.name.replace(/\.local$/, '')))
      await requireUtf8(join(root, entry.name))
  }
  return devVars(config.path, environment)
}

/**
 * The environment wins over the local files, and they over `vars`. An empty value counts as none.
 * A setting with `SETTING_PREFIX` before its name wins over them all, even when it is empty.
 */
export function projectValues(
  project: Project,
  env: NodeJS.ProcessEnv,
  files: Values = {},
): Values {
  const isGiven = ([name, value]: [string, unknown]): boolean =>
    value !== undefined && (value !== '' || name.startsWith(SETTING_PREFIX))
  const values: Record<string, unknown> = {
    ...project.config.vars,
    ...files,
    ...Object.fromEntries(Object.entries(env).filter(isGiven)),
  }
  // Many apps sign their own cookies with one of this name, which must not come to sign tokens for tools.
  if (isMounted(project)) delete values.JWT_SECRET
  for (const name in SETTINGS) {
    const value = values[SETTING_PREFIX + name] ?? values[name]
    if (value === undefined || value === '') delete values[name]
    else values[name] = value
  }
  return normalisedKeys(values)
}

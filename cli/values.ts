import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { isMounted, type Project } from './project.ts'
import { chosenValues, type Values } from './settings.ts'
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

/** The local files win over `vars`. */
export function projectValues(
  project: Project,
  env: NodeJS.ProcessEnv,
  files: Values = {},
): Values {
  return chosenValues({ ...project.config.vars, ...files }, env, isMounted(project))
}

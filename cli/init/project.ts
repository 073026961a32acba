import { existsSync } from 'node:fs'
import { mkdir, readdir, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { configIn } from '../layout.ts'
import { readText } from '../text.ts'
import { completedManifest } from './manifest.ts'
import type { Surroundings } from './template.ts'

async function hasCode(root: string, depth = 2): Promise<boolean> {
  const entries = existsSync(root) ? await readdir(root, { withFileTypes: true }) : []
  for (const entry of entries.filter(({ name }) => !/^\.|^node_modules$/.test(name))) {
    if (/\.[cm]?[jt]sx?$/.test(entry.name)) return true
    if (entry.isDirectory() && depth > 0 && (await hasCode(join(root, entry.name), depth - 1)))
      return true
  }
  return false
}

export async function surroundingsOf(root: string): Promise<Surroundings> {
  const app = configIn(root) !== undefined
  const name = basename(root)
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '-')
    .slice(0, 24)
    .replace(/^-|-$/g, '')
  const fresh = !app && !existsSync(join(root, 'tsconfig.json')) && !(await hasCode(root))
  return { name: name || 'tools', app, fresh }
}

function completedIgnores(text = ''): string {
  const lines = text.split(/\r?\n/)
  const missing = ['node_modules/', '.toolward/', '.wrangler/', '.dev.vars*', '.env'].filter(
    (entry) => !lines.some((line) => [entry, entry.replace(/\/$/, '')].includes(line)),
  )
  return missing.length > 0 ? `${text}${lines.at(-1) ? '\n' : ''}${missing.join('\n')}\n` : text
}

/** New files, with the two that a project adds to. It throws if one of the new ones is there. */
export async function withProjectFiles(
  root: string,
  surroundings: Surroundings,
  files: Record<string, string>,
): Promise<Record<string, string>> {
  const taken = Object.keys(files).filter((path) => existsSync(join(root, path)))
  if (taken.length > 0) {
    throw new Error(
      `Nothing was written, as ${taken.join(', ')} would be lost. Move them aside and merge them back afterwards, or name a new folder: toolward init my-tools`,
    )
  }
  const own = async (path: string): Promise<string | undefined> =>
    existsSync(join(root, path)) ? readText(join(root, path)) : undefined
  return {
    ...files,
    'package.json': completedManifest(await own('package.json'), surroundings),
    '.gitignore': completedIgnores(await own('.gitignore')),
  }
}

export async function writeProject(root: string, files: Record<string, string>): Promise<void> {
  for (const [path, text] of Object.entries(files)) {
    await mkdir(dirname(join(root, path)), { recursive: true })
    await writeFile(join(root, path), text)
  }
}

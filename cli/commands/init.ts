import { existsSync } from 'node:fs'
import { appendFile, cp, readdir, readFile, writeFile } from 'node:fs/promises'
import { basename, join, resolve } from 'node:path'
import type { Io } from '../io.ts'
import { MANIFEST, PACKAGE_ROOT } from '../package.ts'

const TEMPLATE = join(PACKAGE_ROOT, 'template')

type Manifest = Record<string, object | string | boolean | undefined>

/** Adds what a project needs to its package.json. What is there already wins. */
function completed(own: Manifest, name: string): Manifest {
  const versions = { ...MANIFEST.dependencies, ...MANIFEST.devDependencies }
  const pinned = (...names: string[]): object =>
    Object.fromEntries(names.map((dependency) => [dependency, versions[dependency]]))
  const section = (key: string, defaults: object): object => ({
    [key]: Object.assign({}, defaults, own[key]),
  })
  const scripts = Object.entries(own.scripts ?? {}).filter(
    ([, script]) => !String(script).includes('no test specified'),
  )
  return {
    name,
    private: true,
    ...own,
    type: 'module',
    scripts: {
      start: 'toolward dev',
      test: 'vitest run',
      check: 'toolward check && tsc',
      deploy: 'toolward deploy',
      ...Object.fromEntries(scripts),
    },
    ...section('dependencies', { toolward: `^${MANIFEST.version}`, ...pinned('valibot') }),
    ...section(
      'devDependencies',
      pinned('node', 'typescript', 'vitest', '@cloudflare/workers-types'),
    ),
    ...section('allowScripts', { '@scarf/scarf': false, esbuild: true, node: true, workerd: true }),
  }
}

export async function init(folder: string, io: Io): Promise<void> {
  const root = resolve(io.root, folder)
  const files = (await readdir(TEMPLATE, { recursive: true })).filter((path) => /\.\w+$/.test(path))
  const taken = files.filter((path) => existsSync(join(root, path)))
  if (taken.length > 0)
    throw new Error(
      `Nothing was written, as ${taken.join(', ')} would be lost. Name a new folder: toolward init my-tools`,
    )

  const manifest = join(root, 'package.json')
  const own: Manifest = existsSync(manifest) ? JSON.parse(await readFile(manifest, 'utf8')) : {}
  const name =
    basename(root)
      .toLowerCase()
      .replace(/[^a-z\d]+/g, '-')
      .replace(/^-|-$/g, '')
      .slice(0, 24) || 'tools'
  await cp(TEMPLATE, root, { recursive: true })
  const config = join(root, 'wrangler.toml')
  await writeFile(config, (await readFile(config, 'utf8')).replace('"my-tools"', `"${name}"`))
  await writeFile(manifest, `${JSON.stringify(completed(own, name), null, 2)}\n`)
  await appendFile(join(root, '.gitignore'), '\nnode_modules/\n.toolward/\n.wrangler/\n')

  const steps = [
    ...(root === io.root ? [] : [`cd ${folder}`]),
    'npm install',
    'npm start',
    `npx toolward call save_note '{"title":"hello","text":"My first note"}'`,
  ]
  io.print(
    { root, files },
    `Made a project in ${root}. Next:\n\n${steps.map((step) => `  ${step}`).join('\n')}\n`,
  )
}

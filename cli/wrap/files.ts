import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { portableName } from '../../shared/upstream/names.ts'
import { surroundingsOf, withProjectFiles } from '../init/project.ts'
import { templateFiles } from '../init/template.ts'
import { GATEWAY_FILE, TOOLS_FOLDER } from '../layout.ts'
import { readText } from '../text.ts'
import { emptyFiles, type Wrapping, withTools } from './code.ts'
import { type Pins, pinsPath } from './pins.ts'
import type { Plan } from './plan.ts'
import type { Survey } from './survey.ts'

const INDEX = 'schemas/index.ts'

/** What a project needs besides its tools, if this folder is none yet. */
async function frame(root: string): Promise<Record<string, string>> {
  if (existsSync(join(root, INDEX))) return {}
  const here = await surroundingsOf(root)
  if (here.app)
    throw new Error(
      `This project has no ${INDEX}, to list the tools in. \`toolward init\` adds one to an app.`,
    )
  const template = Object.entries(await templateFiles(here)).filter(
    ([path]) => !/note|lock|^schemas/.test(path),
  )
  return withProjectFiles(root, here, { ...Object.fromEntries(template), [INDEX]: '' })
}

/** It reads the files, and does not run them, as a new project may have nothing installed. */
async function toolNames(root: string, known: ReadonlyMap<string, Pins>): Promise<Set<string>> {
  const folder = join(root, 'schemas')
  const files = existsSync(folder) ? await readdir(folder) : []
  const texts = await Promise.all(
    files.filter((file) => file.endsWith('.ts')).map((file) => readText(join(folder, file))),
  )
  return new Set([
    ...Array.from(texts.join().matchAll(/\bname: *['"]([\w-]+)['"]/g), ([, name = '']) => name),
    ...known.values().flatMap(({ tools }) => Object.keys(tools).map(portableName)),
  ])
}

/** The text of each file that a plan makes or changes, by its path. */
export async function filesFor(
  root: string,
  { name, enforce }: Pick<Wrapping, 'name' | 'enforce'>,
  { pins, added, pairs }: Plan,
  { found, known }: { found: Survey; known: ReadonlyMap<string, Pins> },
): Promise<Record<string, string>> {
  const own = { [pinsPath(name)]: `${JSON.stringify(pins, null, 2)}\n` }
  if (added.length === 0) return own
  const paths = [`schemas/${name}.ts`, `${TOOLS_FOLDER}/${name}.ts`] as const
  const read = (path: string): Promise<string> => readText(join(root, path))
  const isNew = !known.has(name)
  const inTheWay = paths.find((path) => existsSync(join(root, path)) === isNew)
  if (inTheWay)
    throw new Error(
      isNew
        ? `Nothing was written, as ${inTheWay} would be lost. Choose another --name.`
        : `Nothing was written, as ${inTheWay} is missing. To start again, delete ${pinsPath(name)} too.`,
    )

  const files = await frame(root)
  const index = files[INDEX] ?? (await read(INDEX))
  // The project's compiler may not take `.ts` in an import.
  const ending = /\.js['"]/.test(index + (files[GATEWAY_FILE] ?? '')) ? '.js' : '.ts'
  const wrapping = { name, enforce, ending, taken: await toolNames(root, known) }
  const before = isNew
    ? emptyFiles(wrapping, pins.source, found)
    : await Promise.all([read(paths[0]), read(paths[1])])
  const [contracts, worker] = withTools(before, wrapping, added, pairs)
  const line = `export * from './${name}${ending}'\n`
  if (isNew && !index.includes(line))
    files[INDEX] = index + (/[^\n]$/.test(index) ? '\n' : '') + line
  return { ...files, [paths[0]]: contracts, [paths[1]]: worker, ...own }
}

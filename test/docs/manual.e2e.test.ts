import { execFile } from 'node:child_process'
import { existsSync, globSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { linkToolkit, ROOT, scratch } from '../support/e2e.ts'

const pages = globSync(['README.md', 'docs/*.md'], { cwd: ROOT }).map((path) => [
  path,
  readFileSync(join(ROOT, path), 'utf8'),
])

it('every TypeScript example in the manual compiles, and the types catch mistakes', async () => {
  const folder = scratch()
  linkToolkit(folder)
  const examples = pages.flatMap(([path, text]) =>
    [...text.matchAll(/```ts\n(.*?)```/gs)].map(([, code], index) => [
      `${path.replace(/\W/g, '-')}-${index}.mts`,
      `${code}\nexport {}`,
    ]),
  )
  for (const [name, code] of examples) writeFileSync(join(folder, name), code)
  const compilerOptions = {
    types: ['node'],
    typeRoots: [join(ROOT, 'node_modules/@types')],
    noUnusedLocals: false,
    declaration: false,
    skipLibCheck: true,
  }
  const config = {
    extends: join(ROOT, 'tsconfig.json'),
    compilerOptions,
    include: ['*.mts', join(ROOT, 'test/docs/context.d.ts'), join(ROOT, 'test/docs/types.ts')],
    exclude: [],
  }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config))

  const compiled = await new Promise((resolve) => {
    execFile(join(ROOT, 'node_modules/.bin/tsc'), { cwd: folder }, (error, stdout) =>
      resolve([stdout, error]),
    )
  })
  expect(compiled).toEqual(['', null])
  expect(examples.length).toBeGreaterThan(10)
})

it('every link in the manual leads somewhere', () => {
  const headings = (path) =>
    [...readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w ]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = pages.flatMap(([path, text]) =>
    [...text.matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([\w-]+))?\)/g)].flatMap(
      ([link, file, anchor]) => {
        const target = join(ROOT, file ? join(dirname(path), file) : path)
        return existsSync(target) && (!anchor || headings(target).includes(anchor))
          ? []
          : [`${path}: ${link}`]
      },
    ),
  )
  expect(broken).toEqual([])
})

import { readFile } from 'node:fs/promises'
import { relative, resolve } from 'node:path'
import { surroundingsOf, withProjectFiles, writeProject } from '../init/project.ts'
import { templateFiles } from '../init/template.ts'
import type { Io } from '../io.ts'
import { configIn, mountingAdvice } from '../layout.ts'

/** Only for the advice. wrangler cannot read the config here, as `init` also runs on an older Node. */
async function mainOf(root: string, config: string): Promise<string> {
  const found = /\bmain["']?\s*[:=]\s*["']([^"']+)/.exec(await readFile(config, 'utf8'))
  return resolve(root, found?.[1] ?? 'src/index.ts')
}

export async function init(folder: string, io: Io): Promise<void> {
  const root = resolve(io.root, folder)
  const surroundings = await surroundingsOf(root)
  const written = await templateFiles(surroundings)
  const files = Object.keys(written)
  await writeProject(root, await withProjectFiles(root, surroundings, written))

  const config = surroundings.app && configIn(root)
  const steps = [
    ...(root === io.root ? [] : [`cd ${folder}`]),
    'npm install',
    surroundings.fresh ? 'npm start' : 'npx toolward dev',
    `npx toolward call save_note '{"title":"hello","text":"My first note"}'`,
  ]
  const next = `${steps.map((step) => `  ${step}`).join('\n')}\n`
  io.print(
    { root, files },
    config
      ? [
          `Added Toolward to ${root}. Your code and ${relative(root, config)} are as they were.`,
          mountingAdvice(root, await mainOf(root, config)),
          `Then:\n\n${next}`,
          "From now on use `toolward dev` and `toolward deploy` in place of wrangler's, which would not bind the tools.",
        ].join('\n')
      : `Made a project in ${root}. Next:\n\n${next}`,
  )
}

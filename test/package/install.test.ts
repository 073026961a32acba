import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { ROOT, scratch, serve } from '../e2e/support.ts'

/** A user's shell: the machine's own Node, and nothing of this checkout's. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(?:npm_|NODE_OPTIONS|NODE_ENV|VITEST)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
}
const sh = async (command, cwd) =>
  (await promisify(execFile)('sh', ['-c', command], { cwd, env })).stdout

const SOURCES = {
  async 'npm pack'(folder) {
    return join(
      folder,
      (await sh(`npm pack --silent --pack-destination ${folder}`, ROOT)).trim().split('\n').at(-1),
    )
  },
  /** The working tree as a repository, so that this tests what is about to be committed. */
  async 'a git URL'(folder) {
    const repository = join(folder, 'repository')
    for (const file of (await sh('git ls-files --cached --others --exclude-standard', ROOT))
      .trim()
      .split('\n')) {
      if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(repository, file))
    }
    await sh(
      'git init -q && git add -A && git -c user.name=test -c user.email=test@example.test commit -qm test',
      repository,
    )
    return `git+file://${repository}`
  },
}

it.each(Object.keys(SOURCES))('goes from %s to a guarded tool, with types', async (source) => {
  const folder = scratch()
  const app = join(folder, 'app')
  mkdirSync(app)
  await sh(`npm init -y && npm install --loglevel=error ${await SOURCES[source](folder)}`, app)
  await sh('npx toolward init && npm install --loglevel=error && npx toolward add get_invoice', app)
  await sh('npx toolward check --update && npm run check', app)

  const { kill } = await serve('npm', ['start'], { cwd: app, env: { ...env, PORT: '0' } })
  const save = `npx toolward call save_note '{"title":"a","text":"b"}'`
  expect(JSON.parse(await sh(save, app))).toEqual({ title: 'a', text: 'b' })
  await expect(sh(`${save} --session other`, app)).rejects.toMatchObject({
    code: 1,
    stdout: expect.stringContaining('read_required'),
  })
  expect(await sh('npx toolward audit', app)).toContain('read_required')
  await kill()

  expect(await sh('npm test', app)).toContain('1 passed')
  expect(await sh('npm run deploy -- --dry-run', app)).toContain('Nothing was deployed')
  const mistaken =
    "import { toolWorker } from 'toolward'\nimport { getNote } from '../schemas/notes.ts'\ntoolWorker(getNote, { run: (args) => ({ title: args.titel, text: '' }) })"
  writeFileSync(join(app, 'workers/mistaken.ts'), mistaken)
  await expect(sh('npx tsc', app)).rejects.toMatchObject({
    stdout: expect.stringContaining("'titel' does not exist"),
  })
})

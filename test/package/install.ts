import { spawn } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT, scratch, serve, waitForText } from '../support/e2e.ts'
import { installedProject } from './installed.ts'
import { env, sh } from './shell.ts'

const SOURCES = {
  'npm pack': installedProject,
  /** The working tree as a repository, so that this tests what is about to be committed. */
  async 'a git URL'() {
    const folder = scratch()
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
    const app = join(folder, 'app')
    mkdirSync(app)
    await sh(`npm init -y && npm install --loglevel=error git+file://${repository}`, app)
    await sh('npx toolward init && npm install --loglevel=error', app)
    return app
  },
}

it.concurrent.each(Object.keys(SOURCES))(
  'goes from %s to a guarded tool, with types',
  async (source) => {
    const app = await SOURCES[source]()
    await sh('npx toolward add get_invoice && npx toolward check --update && npm run check', app)

    const { kill } = await serve('npm', ['start'], { cwd: app, env })
    const save = `npx toolward call save_note '{"title":"a","text":"b"}'`
    expect(JSON.parse(await sh(save, app))).toEqual({ title: 'a', text: 'b' })
    await expect(sh(`${save} --session other`, app)).rejects.toMatchObject({
      code: 1,
      stdout: expect.stringContaining('read_required'),
    })
    expect(await sh('npx toolward audit', app)).toContain('read_required')
    await kill()

    // The rest would be the same for both.
    if (source !== 'npm pack') return
    expect(await sh('npm test', app)).toContain('1 passed')
    expect(await sh('npm run deploy -- --dry-run', app)).toContain('Nothing was deployed')
    await sh('npm exec -c "toolward build --runtime node --out built"', app)
    const settings = {
      JWT_SECRET: 's'.repeat(32),
      JWT_ISSUER: 'idp',
      JWT_AUDIENCE: 'api',
      DATA_DIR: scratch(),
    }
    const built = spawn(process.execPath, [join(app, 'built/server.mjs')], {
      env: { PORT: '0', ...settings },
    })
    const [url] = /http:[^"]+/.exec(await waitForText(built.stdout, 'listening'))
    expect(await (await fetch(`${url}/health`).finally(() => built.kill())).json()).toEqual({
      ok: true,
    })
    const mistaken =
      "import { toolWorker } from 'toolward'\nimport { getNote } from '../schemas/notes.ts'\ntoolWorker(getNote, { run: (args) => ({ title: args.titel, text: '' }) })"
    writeFileSync(join(app, 'workers/mistaken.ts'), mistaken)
    await expect(sh('npx tsc', app)).rejects.toMatchObject({
      stdout: expect.stringContaining("'titel' does not exist"),
    })
  },
)

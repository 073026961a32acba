import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  Client,
  discoverOAuthProtectedResourceMetadata,
  extractWWWAuthenticateParams,
  StreamableHTTPClientTransport,
} from '@modelcontextprotocol/client'
import { expect, it } from 'vitest'
import { openPage } from '../browser/chromium.ts'
import { ROOT, serve } from '../support/e2e.ts'
import { installedProject } from './installed.ts'
import { env, sh } from './shell.ts'

const EXAMPLE = join(ROOT, 'examples/hono')
const blocks = (kind) =>
  new RegExp(`\`\`\`${kind}\\n(.*?)\\n\`\`\``, 's')
    .exec(readFileSync(join(EXAMPLE, 'README.md'), 'utf8'))[1]
    .split('\n')

/** Follows the example's README. The packages that another project installed save some time. */
async function appWithToolward() {
  const other = await installedProject()
  const app = join(other, '../guestbook')
  cpSync(EXAMPLE, app, { recursive: true })
  await sh(`mv node_modules ${app}`, other)
  const printed = await sh(blocks('sh').join(' && '), app)

  const read = (folder, file) => readFileSync(join(folder, file), 'utf8')
  for (const file of ['wrangler.jsonc', 'tsconfig.json', 'src/index.ts'])
    expect(read(app, file)).toBe(read(EXAMPLE, file))
  await expect(sh('npx toolward deploy --dry-run', app)).rejects.toThrow('does not mount')

  const [importing, mounting] = blocks('js')
  expect(printed).toContain(`${importing}\n  ${mounting}`)
  const source = read(app, 'src/index.ts').replace(/^const app.*\n/m, `$&${mounting}\n`)
  writeFileSync(join(app, 'src/index.ts'), `${importing}\n${source}`)
  return app
}

it.concurrent('init adds to a Hono app, and everything works under its path', async () => {
  const app = await appWithToolward()
  await sh(
    'npx toolward check --env staging && npx toolward add get_guest && npm run typecheck',
    app,
  )
  const { url, token, printed, kill } = await serve(
    'npx',
    ['toolward', 'dev', '--env', 'staging'],
    { cwd: app, env },
  )
  const { origin } = new URL(url)
  const text = async (path, init) => (await fetch(origin + path, init)).text()
  expect([
    await text('/health'),
    await text('/guests/Ada', { method: 'POST' }),
    await text('/robots.txt'),
    await text('/agent/health'),
  ]).toEqual(['up', 'Welcome to staging, Ada', 'User-agent: *\nDisallow: /\n', '{"ok":true}'])

  const mcp = new URL(`${origin}/agent/mcp`)
  const { resourceMetadataUrl } = extractWWWAuthenticateParams(await fetch(mcp, { method: 'POST' }))
  for (const hint of [{ resourceMetadataUrl }, {}])
    expect((await discoverOAuthProtectedResourceMetadata(mcp, hint)).resource).toBe(mcp.href)
  const client = new Client({ name: 'test', version: '1' })
  const headers = { authorization: `Bearer ${token}` }
  await client.connect(new StreamableHTTPClientTransport(mcp, { requestInit: { headers } }))
  const note = { title: 'plan', text: 'First' }
  const saved = await client.callTool({
    name: 'save_note',
    arguments: { ...note, _version: '1.0.0' },
  })
  expect(saved.structuredContent).toEqual(note)
  await client.close()
  await expect(
    sh(`npx toolward call --env staging save_note '${JSON.stringify(note)}'`, app),
  ).rejects.toThrow('read_required')

  const { page, errors } = await openPage()
  await page.goto(`${url}/docs`)
  await page.getByLabel('Token').fill(token)
  await page.keyboard.press('Enter')
  await page.locator('[data-path="/v1/tools/get_note"]').click()
  await page.getByRole('button', { name: 'Execute' }).click()
  await page.getByText('There is no such note').waitFor()
  await page.goto(/http:\S+\/console\S+/.exec(printed)[0])
  await page.getByRole('link', { name: 'read_required' }).click()
  await page.locator('.event').first().waitFor()
  expect([new URL(page.url()).pathname, errors]).toEqual(['/agent/console', []])
  await kill()

  const { workers, configs } = JSON.parse(
    await sh('npx toolward deploy --dry-run --env staging --json', app),
  )
  expect(workers.map((name) => name.replace('guestbook-staging', ''))).toEqual([
    '-state',
    '-get-guest',
    '-get-note',
    '-save-note',
    '',
  ])
  expect(JSON.parse(readFileSync(join(configs, 'guestbook-staging.json')))).toMatchObject({
    vars: { GREETING: 'Welcome to staging' },
    d1_databases: [{ binding: 'DB', database_name: 'guestbook-staging' }],
  })
})

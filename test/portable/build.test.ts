import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { testDeployment } from '../../cli/testing.ts'
import { project, scratch, toolward } from '../support/e2e.ts'
import { build, host, PROJECT, person, runOnce } from './built.ts'

const CONFIG = 'name = "fixture"\nmain = "gateway.ts"\ncompatibility_date = "2026-12-01"\n'
const VARS = '[vars]\nTENANT_TOOLS = { "*" = ["*"] }\n'

const tool = (name, options, before = '') => `${before}
import { binding, contract, d1, kv, secret, toolWorker } from 'toolward'
import * as v from 'valibot'
const versions = { '1.0.0': { input: v.strictObject({ ref: v.string() }), output: v.string() } }
export const own = contract({ name: '${name}', description: 'A tool.', scopes: ['bank'], risk: 'read', versions })
export default toolWorker(own, { run: () => 'ran', ${options} })`

const projectOf = (tools, config = '', more = {}) =>
  project({
    'wrangler.toml': CONFIG + VARS + config,
    'gateway.ts': `import { gateway } from 'toolward/gateway'
      ${Object.keys(tools)
        .map((name) => `import { own as ${name} } from './workers/tools/${name}.ts'`)
        .join('\n')}
      export default gateway({ tools: [${Object.keys(tools)}] })`,
    ...Object.fromEntries(
      Object.entries(tools).map(([name, parts]) => [
        `workers/tools/${name}.ts`,
        tool(name, ...parts),
      ]),
    ),
    ...more,
  })

it.concurrent.each([
  ['node', ["isolate: 'fresh'"], '', 'one runs in an isolate'],
  [
    'bun',
    ['bindings: { FILES: binding() }'],
    '[[r2_buckets]]\nbinding = "FILES"\nbucket_name = "files"',
    'FILES is a binding that only Cloudflare has (r2_buckets)',
  ],
  ['deno', [''], '[triggers]\ncrons = ["0 * * * *"]', 'cron triggers'],
  [
    'node',
    ['run: () => String(connect)', "import { connect } from 'cloudflare:sockets'"],
    '',
    'Only Cloudflare can import cloudflare:sockets',
  ],
  ['node', ['run: () => String(env)', "import { env } from 'cloudflare:workers'"], '', '"env"'],
  ['vercel', ["bindings: { DB: d1('notes') }"], '', 'DB is a d1 store, and vercel has no disk'],
])('%s refuses %j by name', async (runtime, parts, config, problem) => {
  const { code, stderr } = await toolward(
    projectOf({ one: parts }, config),
    'build',
    '--runtime',
    runtime,
  )
  expect([code, stderr]).toEqual([1, expect.stringContaining(problem)])
})

it.concurrent('dev refuses the same', async () => {
  const { code, stderr } = await toolward(
    projectOf({ one: ["isolate: 'fresh'"] }),
    'dev',
    '--runtime',
    'node',
  )
  expect([code, stderr]).toEqual([1, expect.stringContaining('runs in an isolate')])
})

it.concurrent('writes no secret, gives each tool only its own, and migrates its database at the start', async () => {
  const root = projectOf(
    {
      one: [
        "bindings: { ONE_KEY: secret(), DB: d1('notes', { migrations: 'migrations' }) }, run: async (_args, { env }) => Object.keys(env) + ' ' + await env.DB.prepare('SELECT count(*) AS n FROM notes').first('n')",
      ],
      two: ['bindings: { TWO_KEY: secret() }'],
    },
    '',
    {
      '.dev.vars': 'ONE_KEY=first-s3cret\nTWO_KEY=second-s3cret',
      'migrations/0001.sql': 'CREATE TABLE notes (id); INSERT INTO notes VALUES (1);',
    },
  )
  const built = await build('node', root)
  expect(readFileSync(built.entry, 'utf8')).not.toContain('s3cret')
  const [env, ann] = [
    { DATA_DIR: scratch(), ONE_KEY: 'first-key', TWO_KEY: 'second-key' },
    await person(),
  ]
  const first = await host(built, env)
  expect((await ann(first).call('one', '')).result).toBe('ONE_KEY,DB 1')
  await first.end('SIGTERM')

  writeFileSync(join(root, 'migrations/0002.sql'), 'INSERT INTO notes VALUES (2);')
  const later = await build('node', root)
  const second = await host(later, env)
  expect((await ann(second).call('one', '')).result).toBe('ONE_KEY,DB 2')
  writeFileSync(join(root, 'wrangler.toml'), CONFIG.replace('fixture', 'renamed') + VARS)
  await second.end('SIGTERM')
  const renamed = await host(await build('node', root), env)
  await renamed.end('SIGTERM')
  expect(await renamed.errors).toMatch(/unused_databases.*d1-fixture-notes/)
  const stateless = await runOnce(later, { ...env, STATE_URL: 'https://state.example' })
  expect(stateless.stderr).toContain('no disk for DB')
})

it.concurrent('does not write into a folder that holds other files', async () => {
  const root = projectOf({ one: [''] })
  expect((await toolward(root, 'build', '--runtime', 'node', '--out', '.')).stderr).toContain(
    'holds other files',
  )
})

it('the test kit refuses a runtime that it does not know', async () => {
  await expect(testDeployment({ root: PROJECT, runtime: 'nodejs' })).rejects.toThrow(
    'no runtime nodejs',
  )
})

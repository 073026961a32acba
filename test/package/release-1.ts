// What users wrote against the first release must go on working. The fixture is this, unchanged:
//   git archive 8038d60 template examples schemas workers wrangler.toml toolward.lock.json cli/scratch.ts
// If a test here fails, mend the package, and not the fixture.
import { createHash } from 'node:crypto'
import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, it } from 'vitest'
import { caller, jsonServer, ROOT, scriptedJudge, serve } from '../support/e2e.ts'
import { scriptedModel } from '../support/scripted-model.ts'
import { installedProject } from './installed.ts'
import { env, sh } from './shell.ts'

const FIXTURE = join(ROOT, 'test/fixtures/release-1')

/** What the examples import besides, at the versions that they were written for. */
const PACKAGES = [
  '@ai-sdk/openai-compatible@3.0.103',
  '@openai/agents@0.20.0',
  '@types/node@24.19.5',
  'ai@7.1.5',
  'openai@7.74.1',
  'zod@4.6.7',
]

it("the first release's files are as they were released", () => {
  const hash = createHash('sha256')
  for (const path of readdirSync(FIXTURE, { recursive: true }).sort()) {
    const file = join(FIXTURE, path)
    if (statSync(file).isFile()) hash.update(`${path}\0`).update(readFileSync(file))
  }
  expect(hash.digest('hex')).toBe(
    '15c9c4abd2621a07c8d50fdda1e2adabf363eaaece5152498ead57ec9bb1a854',
  )
})

describe("on today's package, the first release's", () => {
  let app

  beforeAll(async () => {
    app = await installedProject()
    for (const own of ['migrations', 'schemas', 'test', 'workers', 'tsconfig.json'])
      rmSync(join(app, own), { recursive: true })
    cpSync(FIXTURE, app, { recursive: true })
    // The demo imports three modules of the checkout that are not public.
    cpSync(join(import.meta.dirname, 'stand-ins'), app, { recursive: true })
    await sh(`npm install --loglevel=error ${PACKAGES.join(' ')}`, app)
  })

  const dev = (cwd, settings) =>
    serve('npx', ['toolward', 'dev', '--no-watch'], { cwd, env: { ...env, ...settings } })
  const token = async (cwd, options) => (await sh(`npx toolward token ${options}`, cwd)).trim()

  it.each([
    [
      'workers',
      '@cloudflare/workers-types',
      ['template/schemas', 'template/workers', 'examples/desk', 'schemas', 'workers'],
    ],
    ['scripts', 'node', ['template/test', 'examples/*.ts']],
  ])('%s compile under strict tsc', async (name, types, include) => {
    const config = {
      extends: './template/tsconfig.json',
      compilerOptions: { types: [types], noUncheckedIndexedAccess: true },
      include,
    }
    writeFileSync(join(app, `${name}.json`), JSON.stringify(config))
    const compiled = await sh(`npx tsc -p ${name}.json --listFiles`, app)
    expect(compiled).toContain('node_modules/toolward/dist/')
  })

  it('template passes its own test', async () => {
    expect(await sh('npx vitest run', join(app, 'template'))).toMatch(/Tests +1 passed \(1\)/)
  })

  it('store has the schemas that its lock file published', async () => {
    expect(await sh('npx toolward check', app)).toContain('Every tool passes.')
  })

  it('desk example serves guests, masks fields, withholds rows and runs a task', async () => {
    const ticket = {
      id: '1',
      tenant: 'demo',
      subject: 'Hello',
      phone: '555-010-0123',
      internal_note: 'Tricky',
    }
    const closed = []
    const keys = new Set()
    const DESK_URL = await jsonServer((_body, { url, headers }) => {
      keys.add(headers.authorization)
      const id = /(\d+)\/close/.exec(url)?.[1]
      if (!id) return url.startsWith('/status') ? { open: true } : [ticket]
      closed.push(id)
      return {}
    })
    const desk = join(app, 'examples/desk')
    const { url, kill } = await dev(desk, { DESK_URL, DESK_KEY: 'desk-k3y' })
    const agent = caller(url, await token(desk, '--scope desk'))
    const stranger = caller(url, await token(desk, '--scope desk --tenant other'))

    expect((await caller(url).call('desk_status')).result).toEqual({ open: true })
    expect((await agent.call('list_tickets')).result.tickets).toEqual([
      { id: '1', subject: 'Hello', phone: '••••0123' },
    ])
    expect((await stranger.call('list_tickets')).code).toBe('invalid_output')
    expect((await agent.call('close_tickets', { ids: ['1'] })).result).toEqual({ closed: 1 })

    const asTask = { version: '1.0.0', arguments: { ids: ['2', '3'] }, task: true }
    const { result } = await agent.send('/v1/tools/close_tickets', asTask)
    await expect
      .poll(async () => (await agent.send(`/v1/tasks/${result.id}`)).task, {
        timeout: 60_000,
        interval: 200,
      })
      .toMatchObject({ status: 'completed', reply: { result: { closed: 2 } } })
    expect(closed).toEqual(['1', '2', '3'])
    expect([...keys]).toEqual(['Bearer desk-k3y'])
    await kill()
  })

  describe('example for', () => {
    const briefs = []
    let store

    beforeAll(async () => {
      store = await dev(app, await scriptedJudge((brief) => briefs.push(brief) && 'allow'))
      return store.kill
    })

    it.each([
      ['ai-sdk', 'customer_1', '#W1001'],
      ['openai-agents', 'customer_1', '#W1002'],
      ['openai-chat', 'customer_2', '#W2001'],
    ])(
      '%s recovers from a refusal, and passes the conversation on',
      async (example, user, order_id) => {
        const cancel = [
          'cancel_pending_order',
          { order_id, reason: 'no longer needed', _reason: 'Asked for.' },
        ]
        const model = await scriptedModel(
          [cancel, ['get_order_details', { order_id }], cancel],
          'Cancelled.',
        )
        const prompt = `Cancel ${order_id}, please.`
        const printed = await sh(`npx -c 'node examples/${example}.ts "${prompt}"'`, app, {
          TOOLWARD_URL: store.url,
          TOKEN: await token(app, `--user ${user} --scope store:read,store:write`),
          MODEL_URL: model.url,
          MODEL: 'scripted',
        })

        expect(printed).toBe('Cancelled.\n')
        expect(model.results()[0]).toContain('read_required')
        expect(JSON.parse(model.results()[2]).status).toBe('cancelled')
        expect(briefs.at(-1).conversation).toEqual([{ role: 'user', content: prompt }])
      },
    )
  })

  it('demo plays to its end, checking each of its own steps', async () => {
    expect(await sh("npx -c 'node examples/demo.ts'", app)).toContain(
      'The chain of events verifies',
    )
  })
})

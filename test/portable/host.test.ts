import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Webhook } from 'standardwebhooks'
import { beforeAll, expect, it, vi } from 'vitest'
import { localKey } from '../../cli/local-key.ts'
import { WEBHOOK_SECRET } from '../support/constants.ts'
import { jsonServer, scratch } from '../support/e2e.ts'
import { bank, build, host, JOB, PATIENTLY, person, runOnce } from './built.ts'

let built
beforeAll(async () => {
  built = await build()
})

async function setUp(more) {
  const { BANK_URL, ...world } = await bank()
  const env = { BANK_URL, DATA_DIR: scratch(), ...more }
  return { ...world, env, server: await host(built, env), ann: await person() }
}

it.concurrent('is two files that need nothing installed, and keeps what it answered through a kill', async () => {
  expect(readdirSync(built.folder).sort()).toEqual(['pages.mjs', 'server.mjs'])
  const { env, server, ann, effects } = await setUp()
  expect((await ann(server).call('move', 'a')).code).toBe('read_required')
  await ann(server).call('look', 'a')
  await ann(server).call('look', 'b')
  expect((await ann(server).call('move', 'a', 'k')).ok).toBe(true)
  await server.end('SIGKILL')

  const next = await host(built, env)
  expect((await ann(next).call('move', 'a', 'k')).replayed).toBe(true)
  expect((await ann(next).call('move', 'b')).ok).toBe(true)
  await ann(next).call('look', 'c')
  expect((await ann(next).call('move', 'c')).code).toBe('budget_exceeded')
  expect(effects).toEqual(['a', 'b'])
  expect(await ann(next).send('/v1/audit/verify')).toMatchObject({ ok: true, events: 4 })
  expect((await fetch(`${next.url}/console`)).headers.get('content-security-policy')).toContain(
    "default-src 'none'",
  )
})

it.concurrent('sends a webhook and finishes a task after a kill, with no request to wake either', async () => {
  const notices = []
  let isUp = false
  const APPROVAL_WEBHOOK_URL = await jsonServer((body, { headers }, response) => {
    if (isUp) notices.push(new Webhook(WEBHOOK_SECRET).verify(JSON.stringify(body), headers))
    else response.writeHead(503).end()
  })
  const { env, server, ann, effects, hold } = await setUp({
    APPROVAL_WEBHOOK_URL,
    APPROVAL_WEBHOOK_SECRET: WEBHOOK_SECRET,
  })
  const { reached } = hold('j-between')
  const { error } = await ann(server).call('gift', 'g')
  await ann(server).client.startTask(JOB, { ref: 'j' })
  await reached
  await server.end('SIGKILL')

  isUp = true
  await host(built, env)
  await vi.waitUntil(() => notices.length > 0 && effects.includes('j-second'), PATIENTLY)
  expect(notices).toMatchObject([
    { type: 'approval.requested', approval: { id: error.approval.id } },
  ])
  expect(effects.filter((ref) => ref !== 'j-between')).toEqual(['j-first', 'j-second'])
})

it.concurrent('on SIGTERM takes no new call, finishes the one in hand, and ends', async () => {
  const { env, server, ann, hold } = await setUp()
  const { reached, release } = hold('slow')
  const reply = ann(server).call('send', 'slow', 'k')
  await reached
  const code = server.end('SIGTERM')
  await vi.waitUntil(
    () =>
      fetch(`${server.url}/health`).then(
        () => false,
        () => true,
      ),
    PATIENTLY,
  )
  release()
  expect([(await reply).result, await code]).toEqual(['done', 0])
  expect((await ann(await host(built, env)).call('send', 'slow', 'k')).replayed).toBe(true)
})

it.concurrent('ends after DRAIN_SECONDS, and says that it cut work short', async () => {
  const { server, ann, hold } = await setUp({ DRAIN_SECONDS: '1' })
  const { reached } = hold('stuck')
  const reply = ann(server)
    .call('send', 'stuck')
    .catch(() => 'cut off')
  await reached
  expect(await server.end('SIGTERM')).toBe(1)
  expect([await reply, await server.errors]).toEqual([
    'cut off',
    expect.stringContaining('drain_cut_short'),
  ])
})

it.concurrent('outlives what a handler throws in a timer or a forgotten promise', async () => {
  const { server, ann } = await setUp()
  await ann(server).call('send', 'careless')
  expect((await ann(server).call('send', 'next')).ok).toBe(true)
  expect(await server.end('SIGTERM')).toBe(0)
  expect((await server.errors).match(/"uncaught"|s3cret/g)).toEqual(['"uncaught"', '"uncaught"'])
})

it.concurrent('does not start afresh beside a backup that is one level off', async () => {
  const DATA_DIR = scratch()
  cpSync(join(import.meta.dirname, '../fixtures/host-1'), join(DATA_DIR, 'monday'), {
    recursive: true,
  })
  expect((await runOnce(built, { BANK_URL: 'unused', DATA_DIR })).stderr).toContain(
    'holds other files',
  )
})

it.concurrent('refuses a second process on its folder, and serves on', async () => {
  const { env, server, ann } = await setUp()
  expect(await runOnce(built, env)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Another process is using'),
  })
  expect((await ann(server).call('send', 'a')).ok).toBe(true)
})

it.concurrent('makes a backup of one moment while it writes, which another host can run on', async () => {
  const { env, server, ann } = await setUp({ OPEN_DATABASES: '8' })
  const users = await Promise.all(
    Array.from({ length: 40 }, (_, at) => person('bank', { sub: `u${at}` })),
  )
  // One write after another, each to another ledger than the last.
  const write = (at, where) => users[at % users.length](where).call('send', `r${at}`, `k${at}`)
  let written = 0
  for (; written < users.length; written++) await write(written, server)
  const folder = join(scratch(), 'backup')
  let made
  void runOnce(built, env, 'backup', folder).then((result) => {
    made = result
  })
  while (!made) expect((await write(written++, server)).ok).toBe(true)
  expect(made.stdout).toContain('databases are copied')
  await write(written++, server)

  const restored = await host(built, { ...env, DATA_DIR: folder })
  const logged = (await ann(restored).events('outcome=ok')).length
  const kept = []
  for (let at = 0; at < written; at++) {
    const { replayed, code } = await write(at, restored)
    kept.push(replayed === true || code === 'in_progress')
  }
  const count = kept.indexOf(false)
  expect(count).toBeGreaterThanOrEqual(users.length)
  expect(kept.slice(count)).not.toContain(true)
  // The write that was under way may not have reached the log yet.
  expect([count, count - 1]).toContain(logged)
  expect((await ann(restored).send('/v1/audit/verify')).ok).toBe(true)

  expect((await runOnce(built, env, 'backup', folder)).stderr).toContain('exists already')
  await server.end('SIGTERM')
  await runOnce(built, env, 'backup', `${folder}-stopped`)
  expect(existsSync(`${folder}-stopped/format.json`)).toBe(true)
})

it.concurrent.runIf(existsSync('/proc/self/fd'))(
  'keeps only so many databases open, and loses nothing by closing one',
  async () => {
    const { server, effects } = await setUp({ OPEN_DATABASES: '8' })
    const users = await Promise.all(
      Array.from({ length: 120 }, (_, at) => person('bank', { sub: `u${at}` })),
    )
    const handles = () => readdirSync(`/proc/${server.pid}/fd`).length
    const before = handles()
    const send = (user) => user(server).call('send', 'a', 'k')
    for (const user of users) expect(await send(user)).toMatchObject({ ok: true })
    expect(handles() - before).toBeLessThan(8 * 3 + 16)
    const again = await Promise.all(users.map(send))
    expect([again.filter(({ replayed }) => !replayed), effects.length]).toEqual([[], 120])
  },
)

it.concurrent('opens a folder of format 1, and no later one', async () => {
  const { BANK_URL } = await bank()
  const env = { BANK_URL, DATA_DIR: scratch() }
  cpSync(join(import.meta.dirname, '../fixtures/host-1'), env.DATA_DIR, { recursive: true })
  const [server, ann] = [await host(built, env), await person('bank audit:read', { sid: 'kept' })]
  expect((await ann(server).call('move', 'a', 'k')).replayed).toBe(true)
  expect((await ann(server).call('move', 'b')).ok).toBe(true)
  expect((await ann(server).events()).map(({ outcome }) => outcome)).toEqual([
    'ok',
    'ok',
    'refused',
  ])
  await server.end('SIGTERM')

  writeFileSync(join(env.DATA_DIR, 'format.json'), '{"format":2}')
  expect((await runOnce(built, env)).stderr).toContain('has format 2')
})

it.concurrent.each([
  [{ BANK_URL: '' }, 'set BANK_URL'],
  [{ JWT_PUBLIC_KEY: 'nonsense' }, 'JWT_PUBLIC_KEY'],
  [{ OPEN_DATABASES: 'many' }, 'OPEN_DATABASES'],
  [{ JURISDICTION: 'eu' }, 'JURISDICTION is a place on Cloudflare'],
  [{ STATE_URL: 'http://state.example' }, 'STATE_URL'],
  [{ STATE_TOOL_TOKEN: 't'.repeat(32) }, 'STATE_URL'],
])('does not start with %o', async (env, problem) => {
  const { code, stderr } = await runOnce(built, { BANK_URL: 'unused', DATA_DIR: scratch(), ...env })
  expect([code, stderr]).toEqual([1, expect.stringContaining(problem)])
})

it.concurrent('never trusts the local key', async () => {
  const { trust } = await localKey(scratch())
  expect((await runOnce(built, { BANK_URL: 'unused', DATA_DIR: scratch(), ...trust })).code).toBe(1)
  expect(readFileSync(built.entry, 'utf8')).not.toContain('TOOLWARD_LOCAL =')
})

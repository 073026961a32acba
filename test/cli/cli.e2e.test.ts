import { spawn } from 'node:child_process'
import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { testDeployment } from 'toolward/testing'
import { beforeAll, describe, expect, it } from 'vitest'
import { cancelPendingOrder, getOrderDetails } from '../../schemas/index.ts'
import {
  afterwards,
  CLI,
  CLI_ENV,
  linkToolkit,
  ROOT,
  scratch,
  spawnDev,
  toolward,
  waitForText,
} from '../support/e2e.ts'

async function newProject() {
  const root = scratch()
  await toolward(root, 'init')
  linkToolkit(root)
  const edit = (path, from, to) =>
    writeFileSync(join(root, path), readFileSync(join(root, path), 'utf8').replace(from, to))
  return { root, edit, run: (...args) => toolward(root, ...args) }
}

it.each([
  [['--help'], 0, 'Exit codes'],
  [['call', '--help'], 0, '--reason'],
  [['nonsense'], 2, 'unknown command'],
  [['add', 'a_b', '--risk', 'low'], 2, 'read, write, high'],
  [['add', 'Bad.Name'], 1, 'get_invoice'],
  [['dev'], 1, 'toolward init'],
  [['audit', '--json'], 1, '{"ok":false,"error":{"message":"No gateway is known. Start one'],
  [['audit', '--url', 'http://127.0.0.1:1'], 1, '--token'],
])('toolward %j ends with %i, and names the fix', async (args, code, text) => {
  const ran = await toolward(scratch(), ...args)
  expect(ran.code).toBe(code)
  expect(ran.stdout + ran.stderr).toContain(text)
})

describe('against a running project', () => {
  let project
  let dev
  beforeAll(async () => {
    project = await newProject()
    await project.run('add', 'send_money', '--risk', 'high')
    dev = await spawnDev({}, project.root)
  })

  it('init and add overwrite nothing', async () => {
    expect((await project.run('init')).stderr).toContain('would be lost')
    expect((await project.run('add', 'send_money')).stderr).toContain('exists')
  })

  it('call, approve and audit take a call through approval', async () => {
    const { run, root } = project
    const follower = spawn(
      process.execPath,
      [CLI, 'audit', '--follow', '--json', '--outcome', 'ok'],
      { cwd: root, env: CLI_ENV },
    )
    afterwards(() => follower.kill())
    const send = () => run('call', 'send_money', '{"id":"\\u001b[2J"}', '--reason', 'Asked')
    const asked = await send()
    expect(asked.code).toBe(1)
    const [, id] = /toolward approve (\S+)/.exec(asked.stdout)
    const inbox = (await run('approve')).stdout
    expect([inbox.includes(id), inbox.includes('\u001b')]).toEqual([true, false])
    expect(JSON.parse((await run('approve', id, '--json')).stdout).status).toBe('approved')
    expect((await send()).code).toBe(0)

    expect(JSON.parse(await waitForText(follower.stdout, '\n'))).toMatchObject({
      tool: 'send_money',
      approval: id,
    })
    expect(
      (await run('audit', '--export', 'jsonl')).stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).outcome),
    ).toEqual(['refused', 'approved', 'ok'])
    const { anchor } = JSON.parse((await run('audit', '--verify', '--json')).stdout)
    expect([
      (await run('audit', '--verify', anchor)).code,
      (await run('audit', '--verify', '2:abc')).code,
    ]).toEqual([0, 1])
  })

  it('token makes one that the workers take', async () => {
    const { token } = JSON.parse(
      (await project.run('token', '--scope', 'tools:read', '--json')).stdout,
    )
    expect(
      (await project.run('call', 'save_note', '--url', dev.url, '--token', token)).stdout,
    ).toContain('forbidden')
  })

  it('dev reloads on a change, and keeps serving through a mistake', async () => {
    const { edit, run } = project
    edit('workers/tools/get-note.ts', 'There is no such note.', 'Reworded.')
    await waitForText(dev.stderr, 'Reloaded')
    edit('schemas/notes.ts', '{ title: Title }', '{ user_id: Title }')
    expect(await waitForText(dev.stderr, 'still serving')).toContain('input.user_id')
    expect((await run('call', 'get_note', '{"title":"x"}')).stdout).toContain('Reworded.')
  })
})

it('dev reloads after each save by rename, and keeps an environment apart', async () => {
  const { root, run } = await newProject()
  const issuer = { JWT_ISSUER: 'idp', JWT_AUDIENCE: 'api', JWT_SECRET: 's'.repeat(32) }
  const dev = await spawnDev({ CLOUDFLARE_ENV: 'staging', ...issuer }, root)
  const path = join(root, 'workers/tools/get-note.ts')
  for (const save of [1, 2]) {
    writeFileSync(`${path}~`, `${readFileSync(path)}// ${save}\n`)
    renameSync(`${path}~`, path)
    await waitForText(dev.stderr, 'Reloaded')
  }
  expect((await run('call', 'get_note')).stderr).toContain('No gateway is known')
  expect((await run('call', 'get_note', '--env', 'staging')).stderr).toContain('trusts your issuer')
})

it('check publishes versions, and then holds them still', async () => {
  const { run, edit } = await newProject()
  const check = async (...args) => {
    const { code, stdout } = await run('check', '--json', ...args)
    return [
      code,
      JSON.parse(stdout)
        .findings.map(({ message }) => message)
        .join('\n'),
    ]
  }
  expect(await check()).toEqual([0, ''])
  await run('add', 'get_invoice')
  expect(await check()).toEqual([1, expect.stringContaining('not in the lock file')])
  expect((await check('--update'))[0]).toBe(0)
  expect(await check()).toEqual([0, ''])

  edit('schemas/notes.ts', 'maxLength(10_000)', 'maxLength(50)')
  expect(await check('--update')).toEqual([
    1,
    expect.stringMatching(/cannot change.*breaking.*input.text.*2\.0\.0/),
  ])
  edit('schemas/notes.ts', ", v.description('All that the note is to say.')", '')
  edit('workers/tools/save-note.ts', /guards: .*/, '')
  expect((await check())[1]).toMatch(/input.text has no description.*no guard/s)
  edit(
    'schemas/notes.ts',
    'v.strictObject({ title: Title })',
    'v.object({ title: Title, tenantId: Title })',
  )
  expect(await check()).toEqual([1, expect.stringMatching(/is open.*input.tenantId: identity/s)])
})

it('toolward/testing gives a session, a scripted judge and a clock', async () => {
  await using tools = await testDeployment({
    root: ROOT,
    judge: ({ preview }) => (preview.includes('Mug') ? 'deny' : 'allow'),
  })
  const agent = tools.session()
  const cancel = (order_id) =>
    agent.call(cancelPendingOrder, { order_id, reason: 'no longer needed' }, { reason: 'Asked' })
  for (const order_id of ['#W1001', '#W1002']) await agent.call(getOrderDetails, { order_id })
  expect((await cancel('#W1001')).error.code).toBe('preflight_denied')
  await tools.advance('2d')
  expect((await cancel('#W1002')).error.code).toBe('read_required')
  expect((await tools.events()).map(({ code }) => code)).toEqual([
    'read_required',
    'preflight_denied',
  ])
  expect(tools.briefs).toHaveLength(1)
})

it('the package exports what it means to keep, and no more', async () => {
  const names = async (entry) =>
    Object.keys(await import(entry))
      .sort()
      .join(' ')
  expect(await names('toolward')).toBe(
    'after binding budget combine contract d1 kv lookUp once opaqueCredentials ownRows pastCalls policy readFirst reads recalled record refuse refused remember repeats resource rule scoped secret seen shadow toolWorker ui upgradeFrom variable versioned viewKit withContent',
  )
  expect(await names('toolward/views')).toBe('View mountView useViewState viewHost viewStore')
  expect(await names('toolward/client')).toBe('Client ToolwardError toolChoice')
  expect(await names('toolward/upstream')).toBe(
    'httpApi importContract mcpServer proxyWorker wrappedResource',
  )
})

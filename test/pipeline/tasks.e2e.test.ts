import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { Client as McpClient, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { TasksClientExtension } from '@modelcontextprotocol/client/ext/tasks'
import { Client } from 'toolward/client'
import { beforeAll, describe, expect, it } from 'vitest'
import { closeTickets, listTickets } from '../../examples/desk/schemas/index.ts'
import {
  afterwards,
  caller,
  jsonServer,
  project,
  ROOT,
  RUNTIME,
  scratch,
  spawnDev,
  start,
} from '../support/e2e.ts'

async function until(client, id, done) {
  for (let looks = 0; looks < 400; looks++) {
    const task = await client.task(id)
    if (done(task)) return task
    await pause(100)
  }
  throw new Error('The task never got there')
}
const ended = ({ status }) => status !== 'working'

// It has isolates.
describe.runIf(RUNTIME === 'workerd')('the desk example', () => {
  const closed = []
  const ticket = {
    id: '1',
    tenant: 'demo',
    subject: 'Hello',
    phone: '555-010-0123',
    internal_note: 'Tricky',
  }
  let local
  let client

  beforeAll(async () => {
    const DESK_URL = await jsonServer((_body, { url }) => {
      const id = /(\d+)\/close/.exec(url)?.[1]
      if (!id) return url.startsWith('/status') ? { open: true } : [ticket]
      closed.push(id)
      return id === '999' ? new Promise(() => {}) : {}
    })
    local = await start({ DESK_URL, DESK_KEY: 'desk-k3y' }, join(ROOT, 'examples/desk'))
    client = new Client({ url: local.url, token: await local.token({ scopes: ['desk'] }) })
  })

  it("serves guests, masks fields, and withholds another tenant's rows", async () => {
    expect((await caller(local.url).call('desk_status')).result).toEqual({ open: true })
    expect((await client.call(listTickets, {})).result.tickets).toEqual([
      { id: '1', subject: 'Hello', phone: '••••0123' },
    ])
    const other = caller(local.url, await local.token({ tenant: 'other', scopes: ['desk'] }))
    expect((await other.call('list_tickets')).code).toBe('invalid_output')
  })

  it('runs the same handler at once, or on a Workflow', async () => {
    expect((await client.call(closeTickets, { ids: ['1'] })).result).toEqual({ closed: 1 })
    const { result } = await client.startTask(closeTickets, { ids: ['2', '3'] })
    expect(await until(client, result.id, ended)).toMatchObject({
      status: 'completed',
      reply: { result: { closed: 2 } },
    })
    expect(closed).toEqual(['1', '2', '3'])
  })

  it('reports progress, and stops when it is cancelled', async () => {
    const { result } = await client.startTask(closeTickets, { ids: ['4', '999', '5'] })
    await until(client, result.id, ({ progress }) => progress === 'Closed 1 of 3')
    await client.cancelTask(result.id)
    expect((await until(client, result.id, ended)).status).toBe('cancelled')
    expect(closed).not.toContain('5')
  })

  it('serves MCP tasks to the official client, for the owner only', async () => {
    async function connect() {
      const tasks = new TasksClientExtension()
      const mcp = new McpClient(
        { name: 'test', version: '1' },
        { versionNegotiation: { mode: 'auto' }, extensions: [tasks] },
      )
      const headers = { authorization: `Bearer ${await local.token({ scopes: ['desk'] })}` }
      await mcp.connect(
        new StreamableHTTPClientTransport(new URL('/mcp', local.url), { requestInit: { headers } }),
      )
      afterwards(() => mcp.close())
      return tasks
    }
    const tasks = await connect()
    const begin = async (ids) =>
      (await tasks.callTool({ name: 'close_tickets', arguments: { _version: '1.0.0', ids } })).task
        .taskId
    const id = await begin(['6'])
    expect((await tasks.waitFor(id)).result.structuredContent).toEqual({ closed: 1 })
    await expect((await connect()).get(id)).rejects.toMatchObject({ code: -32602 })
    const stuck = await begin(['999'])
    await tasks.cancel(stuck)
    expect((await tasks.waitFor(stuck)).status).toBe('cancelled')
  })
})

const GATEWAY = `
import { contract, toolWorker, variable } from 'toolward'
import { gateway } from 'toolward/gateway'

const input = { type: 'object', properties: { id: { type: 'string' } }, additionalProperties: false }
const job = contract({ name: 'job', description: 'Pay twice.', scopes: ['pay'], risk: 'write', task: 'required', versions: { '1.0.0': { input, output: { type: 'string' } } } })
async function run({ id }, { env, step }) {
  const tell = async (what) => (await fetch(env.BANK_URL + '/' + id + '/' + what)).json()
  await step('first', () => tell('first'))
  await tell('pause')
  await step('second', () => tell('second'))
  return 'paid'
}
export default gateway({ tools: [toolWorker(job, { bindings: { BANK_URL: variable() }, run })] })`

it('a task survives a kill between its steps, and one killed inside a write is never rerun', async () => {
  const requests = []
  const waiting = { '/a/pause': Promise.withResolvers(), '/b/first': Promise.withResolvers() }
  const BANK_URL = await jsonServer((_body, { url }) => {
    const hangs = waiting[url] && !requests.includes(url)
    requests.push(url)
    waiting[url]?.resolve()
    return hangs ? new Promise(() => {}) : {}
  })
  const [env, root] = [{ STATE_DIR: scratch(), BANK_URL }, project({ 'gateway.ts': GATEWAY })]
  const first = await spawnDev(env, root)
  const begun = await Promise.all(
    ['a', 'b'].map((id) => new Client(first).startTask({ name: 'job', version: '1.0.0' }, { id })),
  )
  await Promise.all(Object.values(waiting).map(({ promise }) => promise))
  await first.kill()

  const client = new Client({ url: (await spawnDev(env, root)).url, token: first.token })
  const [a, b] = await Promise.all(begun.map(({ result }) => until(client, result.id, ended)))
  expect([a.reply.result, b.reply.error.code]).toEqual(['paid', 'outcome_unknown'])
  expect(requests.filter((url) => !url.endsWith('pause')).sort()).toEqual([
    '/a/first',
    '/a/second',
    '/b/first',
  ])
})

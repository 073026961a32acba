import { execFileSync } from 'node:child_process'
import { appendFileSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Client } from '@modelcontextprotocol/client'
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio'
import { Client as OldClient } from '@modelcontextprotocol/sdk/client/index.js'
import { StdioClientTransport as OldTransport } from '@modelcontextprotocol/sdk/client/stdio.js'
import { beforeAll, expect, it } from 'vitest'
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

// The official filesystem and memory servers, as they are published, behind the manual's commands.

const INFO = { name: 'test', version: '1' }
const root = realpathSync(scratch())
const files = join(root, 'files')
const server = (name) => [process.execPath, join(ROOT, `node_modules/.bin/mcp-server-${name}`)]
const run = (...args) => toolward(root, ...args)
let wrapped
let dev

async function connect(client, Transport, ...options) {
  const args = [CLI, 'mcp', '--project', root, ...options]
  await client.connect(new Transport({ command: process.execPath, args, env: CLI_ENV }))
  afterwards(() => client.close())
  const { tools } = await client.listTools()
  async function call(name, args) {
    const result = await client.callTool({ name, arguments: { _version: '1.0.0', ...args } })
    return result.isError ? JSON.parse(result.content[0].text) : result
  }
  return { tools, call }
}

beforeAll(async () => {
  mkdirSync(files)
  linkToolkit(root)
  wrapped = await run('wrap', '--enforce', '--', ...server('filesystem'), files)
  await run('wrap', '--', ...server('memory'))
  dev = await spawnDev({ MEMORY_FILE_PATH: join(root, 'memory.jsonl') }, root)
})

it('proposes risks and a pair', () => {
  expect(wrapped.stdout).toMatch(/read +read_text_file.*write +write_file/s)
  expect(wrapped.stdout).toContain('read_text_file before write_file, edit_file')
})

it.each([
  ['the v1 client', new OldClient(INFO), OldTransport],
  [
    'the v2 client',
    new Client(INFO, { versionNegotiation: { mode: { pin: '2026-07-28' } } }),
    StdioClientTransport,
  ],
])('lets %s overwrite a file only as it has read it', async (name, ...client) => {
  const path = join(files, `${name}.txt`)
  writeFileSync(path, 'first')
  const { call } = await connect(...client)
  const write = (content) => call('write_file', { path, content })

  const unread = await write('blind')
  const { remedy } = unread.error
  expect(remedy).toMatchObject({ tool: 'read_text_file', arguments: { path } })
  expect((await call(remedy.tool, remedy.arguments)).content[0].text).toBe('first')
  await write('second')
  expect(readFileSync(path, 'utf8')).toBe('second')

  await call(remedy.tool, remedy.arguments)
  writeFileSync(path, 'theirs')
  const stale = await write('third')
  expect([stale.error.code, readFileSync(path, 'utf8')]).toEqual(['read_required', 'theirs'])

  const log = (await run('audit', '--export', 'jsonl')).stdout.trim().split('\n').map(JSON.parse)
  expect(log.filter(({ tool }) => tool === 'write_file').slice(-3)).toMatchObject([
    { callId: unread.callId, code: 'read_required' },
    { outcome: 'ok' },
    { callId: stale.callId, code: 'read_required' },
  ])
})

it('makes a new file unread, takes no part of one for a read, and shows an image', async () => {
  const { call } = await connect(new Client(INFO), StdioClientTransport)
  const [path, picture] = [join(files, 'new.txt'), join(files, 'dot.png')]
  await call('write_file', { path, content: 'one\ntwo' })
  await call('read_text_file', { path, head: 1 })
  expect((await call('write_file', { path, content: 'one' })).error.code).toBe('read_required')
  expect(readFileSync(path, 'utf8')).toBe('one\ntwo')

  writeFileSync(picture, Buffer.from('iVBORw0KGgo=', 'base64'))
  expect((await call('read_media_file', { path: picture })).content).toEqual([
    { type: 'image', mimeType: 'image/png', data: 'iVBORw0KGgo=' },
  ])
})

it('serves the memory server beside it, and asks before it deletes', async () => {
  const { call, tools } = await connect(new Client(INFO), StdioClientTransport, '--search', 'graph')
  expect(tools[0].name).toBe('read_graph')
  const entities = [{ name: 'Order 7', entityType: 'order', observations: ['Late'] }]
  await call('create_entities', { entities })
  const deleted = await call('delete_entities', { entityNames: ['Order 7'], _reason: 'Asked.' })
  expect(deleted.error.code).toBe('approval_required')
  expect((await call('read_graph')).structuredContent.entities).toEqual(entities)
})

it('passes check, with warnings for what the servers do not describe', async () => {
  const { code, stdout, stderr } = await run('check', '--update')
  expect([code, stdout + stderr]).toEqual([0, expect.stringContaining('description')])
})

it('keeps the servers through a reload, and ends them when dev ends', async () => {
  const running = () =>
    `${execFileSync('ps', ['-A', '-ww', '-o', 'pid,args'])}`
      .split('\n')
      .filter((line) => line.includes(files))
  const before = running()
  appendFileSync(join(root, 'schemas/index.ts'), '\n')
  await waitForText(dev.stderr, 'Reloaded')
  expect([before.length, running()]).toEqual([1, before])
  await dev.stop()
  await expect.poll(running).toEqual([])
})

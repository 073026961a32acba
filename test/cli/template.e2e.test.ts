import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { caller, linkToolkit, ROOT, scratch, start } from '../support/e2e.ts'

let local
let db

const session = async (id) =>
  caller(local.url, await local.token({ session: id, scopes: ['tools:read', 'tools:write'] }))

const MAKERS = {
  'the tool': async (title, text) => {
    const other = await session(crypto.randomUUID())
    expect((await other.call('save_note', { title, text })).ok).toBe(true)
  },
  'plain SQL': (title, text) =>
    db
      .prepare("INSERT INTO notes (tenant, owner, title, text) VALUES ('demo', 'customer_1', ?, ?)")
      .bind(title, text)
      .run(),
}

beforeAll(async () => {
  const root = scratch()
  cpSync(join(ROOT, 'template'), root, { recursive: true })
  linkToolkit(root)
  local = await start({}, root)
  db = await local.runtime.getD1Database('DB', 'my-tools-save-note')
})

it.each(Object.keys(MAKERS))(
  'a read of a deleted note does not license a write to one made again by %s',
  async (title) => {
    const make = MAKERS[title]
    const agent = await session('agent')
    const save = (text) => agent.call('save_note', { title, text })
    await make(title, 'Old')
    expect((await agent.call('get_note', { title })).result.text).toBe('Old')

    await db.prepare('DELETE FROM notes WHERE title = ?').bind(title).run()
    await make(title, 'New')
    expect((await save('Stale')).code).toBe('read_required')

    expect((await agent.call('get_note', { title })).result.text).toBe('New')
    expect([(await save('Informed')).ok, (await save('And again')).ok]).toEqual([true, true])
  },
)

it('a write gives the note a new version', async () => {
  const title = 'shared'
  await MAKERS['the tool'](title, 'First')
  const [slow, quick] = [await session('slow'), await session('quick')]
  for (const agent of [slow, quick]) await agent.call('get_note', { title })
  expect((await quick.call('save_note', { title, text: 'Second' })).ok).toBe(true)
  expect((await slow.call('save_note', { title, text: 'Stale' })).code).toBe('read_required')
})

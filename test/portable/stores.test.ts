import { convertV4MiniflareOptions } from 'miniflare'
import { beforeAll, expect, it } from 'vitest'
import { startRuntime } from '../../cli/miniflare.ts'
import { LocalState } from '../../shared/hosts/node/state.ts'
import { afterwards, scratch } from '../support/e2e.ts'

// A handler must find on a host of one's own what it finds on workerd.

let theirs
let ours

beforeAll(async () => {
  const { workers } = convertV4MiniflareOptions({
    modules: true,
    script: 'export default {}',
    d1Databases: ['DB'],
    kvNamespaces: ['KV'],
  })
  const { runtime } = await startRuntime(scratch(), { port: 0, workers })
  const state = new LocalState({ folder: scratch(), openDatabases: 8 })
  afterwards(() => Promise.all([runtime.dispose(), state.close()]))
  theirs = { db: await runtime.getD1Database('DB'), kv: await runtime.getKVNamespace('KV') }
  ours = {
    db: state.store({ type: 'd1', name: 'db' }),
    kv: state.store({ type: 'kv', name: 'kv' }),
  }
  for (const { db } of [theirs, ours])
    await db.exec(
      'CREATE TABLE a (id INTEGER PRIMARY KEY, value UNIQUE);\nCREATE TABLE b (a REFERENCES a)',
    )
})

const summary = ({ success, results, meta }) => [success, results, meta.changes]
const add = (db, value) => db.prepare('INSERT INTO a (value) VALUES (?) RETURNING *').bind(value)
const failure = (work) =>
  (async () => work())().then(
    () => 'no error',
    ({ message }) =>
      ['UNIQUE', 'FOREIGN KEY', 'no such table', 'SQLITE_CONSTRAINT'].filter((word) =>
        message.includes(word),
      ),
  )

it.each(
  Object.entries({
    'values of each type': async ({ db }) =>
      (
        await db.batch(
          ['ü\n', 7, 1.5, true, null, new Uint8Array([1, 2]).buffer].map((value) => add(db, value)),
        )
      ).map(summary),
    'a whole number as one': ({ db }) =>
      db.prepare("SELECT typeof(?1) AS type, ?1 / 2 AS half, '' || ?1 AS text").bind(7).first(),
    'a row id': async ({ db }) => (await add(db, 'next').run()).meta.last_row_id,
    'a first row, column or nothing': ({ db }) =>
      Promise.all([
        db.prepare('SELECT 1 AS n').first(),
        db.prepare('SELECT 1 AS n').first('n'),
        db.prepare('SELECT 1 WHERE 0').first(),
      ]),
    'raw rows': ({ db }) => db.prepare('SELECT 1 AS n, 2 AS n').raw({ columnNames: true }),
    'the count of changes': async ({ db }) =>
      summary(await db.prepare("UPDATE a SET value = value || '!' WHERE id < 3").run()),
    'a batch that fails whole': async ({ db }) => [
      await failure(() => db.batch([add(db, 'x'), add(db, 'x')])),
      await db.prepare("SELECT * FROM a WHERE value = 'x'").first(),
    ],
    'foreign keys': ({ db }) => failure(() => db.prepare('INSERT INTO b VALUES (999)').run()),
    'an unknown table': ({ db }) => failure(() => db.prepare('SELECT * FROM c').all()),
    'undefined as a value': ({ db }) => failure(() => add(db, undefined).run()),
    'too few values': ({ db }) => failure(() => db.prepare('SELECT ?, ?').bind(1).all()),
    async 'text, JSON, bytes and metadata'({ kv }) {
      await kv.put('k', '{"a":"ü"}', { metadata: { m: 1 }, expirationTtl: 60 })
      const { value, metadata } = await kv.getWithMetadata('k', 'json')
      return [
        await kv.get('k'),
        value,
        metadata,
        [...new Uint8Array(await kv.get('k', { type: 'arrayBuffer' }))],
        await kv.get('none'),
      ]
    },
    async 'a list in pages'({ kv }) {
      for (const key of ['p:b', 'p:a', 'p:ü', 'p', 'q', 'p:gone']) await kv.put(key, '')
      await kv.delete('p:gone')
      const first = await kv.list({ prefix: 'p:', limit: 2 })
      return [first, await kv.list({ prefix: 'p:', cursor: first.cursor })].map(
        ({ keys, list_complete }) => [keys.map(({ name }) => name), list_complete],
      )
    },
  }),
)('agrees with workerd on %s', async (_what, use) => {
  expect(await use(ours)).toEqual(await use(theirs))
})

it('forgets what has expired', async () => {
  await ours.kv.put('old', 'x', { expiration: Date.now() / 1000 - 1 })
  expect([await ours.kv.get('old'), (await ours.kv.list({ prefix: 'old' })).keys]).toEqual([
    null,
    [],
  ])
})

it('refuses two statements as one, and takes a semicolon in a text or a trigger', async () => {
  await expect(ours.db.prepare('SELECT 1; DELETE FROM a').run()).rejects.toThrow('one statement')
  await ours.db.prepare('CREATE TRIGGER t AFTER INSERT ON b BEGIN SELECT 1; SELECT 2; END;').run()
  expect(await ours.db.prepare("SELECT '?; x' AS text; -- why?").first('text')).toBe('?; x')
})

import type { Miniflare } from 'miniflare'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import type { Local } from '../local.ts'

// Each run starts from the same data. Restarting for each would take seconds, and this takes milliseconds.

type Reset = () => Promise<void>
type Database = Awaited<ReturnType<Miniflare['getD1Database']>>

const COPY = 'toolward_replay_'

type Caller = { tenant: string; user: string }

function ledgersOf({ tenant, user }: Caller): string[] {
  return [ledgerName(tenant, user), ledgerName(tenant)]
}

function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

async function forDatabase(db: Database): Promise<Reset> {
  const rows = async <Row>(sql: string): Promise<Row[]> =>
    (await db.prepare(sql).all<Row>()).results
  const listed = await rows<{ name: string; schema: string; type: string; wr: number }>(
    'PRAGMA table_list',
  )
  const tables = listed.filter(
    ({ name, schema, type }) =>
      schema === 'main' &&
      ['table', 'virtual'].includes(type) &&
      !/^(?:_cf_|sqlite_(?!sequence))/.test(name),
  )
  const triggers = await rows<{ name: string; sql: string }>(
    "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'",
  )
  const refills: string[] = []
  for (const [index, { name, wr }] of tables.entries()) {
    const own = await rows<{ name: string }>(`PRAGMA table_info(${quoted(name)})`)
    const columns = [...(wr ? [] : ['rowid']), ...own.map((column) => quoted(column.name))].join()
    await db.prepare(`CREATE TABLE ${COPY}${index} AS SELECT ${columns} FROM ${quoted(name)}`).run()
    const refill = `INSERT INTO ${quoted(name)} (${columns}) SELECT * FROM ${COPY}${index}`
    // Refilling the others moves the counters on, so those are put back last.
    if (name === 'sqlite_sequence') refills.push(`DELETE FROM ${name}`, refill)
    else refills.unshift(refill)
  }
  const statements = [
    'PRAGMA defer_foreign_keys = on',
    ...triggers.map(({ name }) => `DROP TRIGGER ${quoted(name)}`),
    ...tables.map(({ name }) => `DELETE FROM ${quoted(name)}`),
    ...refills,
    ...triggers.map(({ sql }) => sql),
  ].map((sql) => db.prepare(sql))
  const counting = db.prepare('SELECT total_changes() AS changes')
  let changes = await counting.first('changes')
  return async () => {
    if ((await counting.first('changes')) === changes) return
    await db.batch(statements)
    changes = await counting.first('changes')
  }
}

async function forNamespace(runtime: Miniflare, binding: string, worker: string): Promise<Reset> {
  const kv = await runtime.getKVNamespace(binding, worker)
  return async () => {
    for (let { keys } = await kv.list(); keys.length > 0; { keys } = await kv.list())
      await Promise.all(keys.map(({ name }) => kv.delete(name)))
  }
}

async function forBucket(runtime: Miniflare, binding: string, worker: string): Promise<Reset> {
  const bucket = await runtime.getR2Bucket(binding, worker)
  return async () => {
    for (
      let { objects } = await bucket.list();
      objects.length > 0;
      { objects } = await bucket.list()
    )
      await bucket.delete(objects.map(({ key }) => key))
  }
}

/** Gives a function that puts the tools' databases, namespaces and buckets, and a caller's ledgers, back as they are now. */
export async function snapshot({
  runtime,
  host,
  project,
  plans,
}: Local): Promise<(caller: Caller) => Promise<unknown>> {
  if (!runtime) return async (caller) => host?.command('rewind', JSON.stringify(ledgersOf(caller)))
  const resets = new Map<string, Reset>()
  for (const { name: worker, resources } of plans) {
    for (const [binding, item] of Object.entries(resources)) {
      const kind = item.type === 'entry' ? item.entry.section : item.type
      const key = JSON.stringify(item)
      if (resets.has(key) || binding.startsWith('TOOLWARD_')) continue
      if (kind.startsWith('d1'))
        resets.set(key, await forDatabase(await runtime.getD1Database(binding, worker)))
      if (kind.startsWith('kv')) resets.set(key, await forNamespace(runtime, binding, worker))
      if (kind.startsWith('r2')) resets.set(key, await forBucket(runtime, binding, worker))
    }
  }
  const ledgers = await runtime.getDurableObjectNamespace('TOOLWARD_LEDGER', project.gateway.name)
  return async (caller) => {
    const emptied = ledgersOf(caller).map((name) =>
      ledgers.get(ledgers.idFromName(name)).fetch('https://ledger.invalid/'),
    )
    await Promise.all([...emptied, ...Array.from(resets.values(), (reset) => reset())])
  }
}

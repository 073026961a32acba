import { runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import {
  budget,
  combine,
  readFirst,
  reads,
  remember,
  repeats,
  resource,
  toolWorker,
  versioned,
} from 'toolward'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { atDistance } from '../../bench/workers/distance.ts'
import fullyGuarded from '../../bench/workers/guarded-fully.ts'
import { FORMATS } from '../../shared/state/ledger/formats.ts'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { migrate } from '../../shared/state/storage/migrate.ts'
import { advance, deploy, sample, scriptedAi, watchedLedger } from '../support/workerd.ts'

// Storage operations are what a deployment pays and waits for. docs/measurements.md works from these counts.

const DAY = 86_400_000
const CALLS = 25

const read = sample({ name: 'read' })
const limit = { name: 'b', limit: 999, per: '1h', scope: 'user' }
const tracked = [repeats(), budget(limit)]

/** A worker with an execution context, and a way to wait for what it does after its replies. */
function living(worker) {
  const afterReply = []
  const lifetime = { waitUntil: (work) => afterReply.push(work) }
  return {
    fetch: (request, bindings) => worker.fetch(request, bindings, lifetime),
    idle: () => Promise.all(afterReply.splice(0)),
  }
}

/** A tool, and the read of its record, whose version rises with each write. */
function setUp(risk, guardsFor, bindings) {
  let version = 1
  const record = resource({
    name: 'record',
    within: '1h',
    read: { tool: read, arguments: () => ({}) },
    version: () => version,
  })
  const [reading, writing] = [reads(record, () => 'a'), readFirst(record, () => 'a')]
  const run = () => versioned('done', risk === 'read' ? version : ++version)
  const worker = living(
    combine([
      toolWorker(read, { guards: [reading], run: () => versioned('', version) }),
      toolWorker(sample({ risk }), { guards: guardsFor({ reading, writing }), run }),
    ]),
  )
  const distant = atDistance({ ...env, ...bindings }, 0)
  const deployment = deploy(worker, { ...distant.env, AI: scriptedAi() })
  const ledger = env.TOOLWARD_LEDGER.getByName(ledgerName(deployment.tenant, 'user'))
  return {
    ...deployment,
    idle: worker.idle,
    waits: distant.waits,
    ledger,
    stubs: [deployment.log(), ledger],
  }
}

/** Gives a way to take the number of rows that each object has written since, indexes and alarms included. */
async function meter(stubs) {
  const spies = await Promise.all(
    stubs.map((stub) =>
      runInDurableObject(stub, (_object, { storage }) => [
        vi.spyOn(storage.sql, 'exec'),
        vi.spyOn(storage, 'setAlarm'),
      ]),
    ),
  )
  const take = ([exec, setAlarm]) => {
    const rows = exec.mock.results.reduce(
      (sum, { value }) => sum + value.rowsWritten,
      setAlarm.mock.calls.length,
    )
    exec.mockClear()
    setAlarm.mockClear()
    return rows
  }
  return () => Promise.all(stubs.map((stub, at) => runInDurableObject(stub, () => take(spies[at]))))
}

const none = () => []
const KEYED = { keyed: true }

// For each call: its KV reads, KV writes and object requests; the rows that it writes in the log and
// in the ledger; and the rows that are deleted there when its time is up.
it.each([
  ['a plain read', 'read', none, {}, [0, 0, 0], [0, 0], [0, 0]],
  ['a rejection', 'read', none, { version: '9' }, [0, 0, 1], [2, 0], [1, 0]],
  [
    'a read that leaves a receipt',
    'read',
    ({ reading }) => [reading],
    {},
    [0, 1, 1],
    [0, 5],
    [0, 3],
  ],
  [
    'the same, where no tool asks the model',
    'read',
    ({ reading }) => [reading],
    { unjudged: true },
    [0, 1, 1],
    [0, 2],
    [0, 2],
  ],
  ['a keyed write', 'write', none, KEYED, [0, 0, 3], [2, 3], [1, 2]],
  [
    'a keyed write with repeats and a budget',
    'write',
    () => tracked,
    KEYED,
    [0, 0, 3],
    [2, 4],
    [1, 3],
  ],
  [
    'the same with a sum',
    'write',
    () => [budget({ ...limit, amount: () => 1 })],
    KEYED,
    [0, 0, 3],
    [2, 4],
    [1, 3],
  ],
  ['the same with a note', 'write', () => [remember()], KEYED, [0, 0, 3], [2, 6], [1, 3]],
  [
    'a fully guarded keyed write',
    'write',
    ({ writing }) => [writing, ...tracked],
    KEYED,
    [0, 1, 3],
    [2, 5],
    [1, 4],
  ],
  [
    'the same, after a wait for the controls',
    'write',
    ({ writing }) => [writing, ...tracked],
    { keyed: true, everyMs: 1000 },
    [0, 1, 6],
    [2, 6],
    [1, 4],
  ],
  [
    'the same, alone in its minute',
    'write',
    ({ writing }) => [writing, ...tracked],
    { keyed: true, everyMs: 60_000 },
    [1, 1, 6],
    [3, 8],
    [2, 4],
  ],
  [
    'the same, high-risk',
    'high',
    ({ writing }) => [writing, ...tracked],
    KEYED,
    [0, 1, 5],
    [2, 8],
    [1, 4],
  ],
])(
  '%s has a known cost',
  async (_name, risk, guardsFor, {
    keyed,
    unjudged,
    everyMs = 1,
    ...envelope
  }, requests, written, deleted) => {
    // The clock hardly moves, so that one token check and one lease on the controls last the test.
    advance(0)
    vi.stubGlobal('TOOLWARD_NO_EVIDENCE', unjudged)
    const { call, waits, log, ledger, stubs, idle } = setUp(risk, guardsFor)
    async function once() {
      advance(everyMs)
      if (everyMs >= 60_000) await runDurableObjectAlarm(ledger)
      await call('sample', {}, { ...envelope, key: keyed ? crypto.randomUUID() : undefined })
      await idle()
    }
    const perCall = (counts) => counts.map((count) => Math.round(count / CALLS))
    await call('read')
    await once()
    await log().alerts()
    const rows = await meter(stubs)
    waits()

    for (let n = 0; n < CALLS; n++) await once()
    await log().summary({ hours: 1 })
    const made = waits().flat()
    const kinds = [/^RECEIPTS.get|^REVOCATIONS/, /^RECEIPTS.put/, /^LEDGER|^AUDIT/]
    const counts = kinds.map((kind) => made.filter((name) => kind.test(name)).length / CALLS)
    const byCalls = perCall(await rows())

    advance(400 * DAY)
    for (const stub of stubs) await runDurableObjectAlarm(stub)
    expect([counts, byCalls, perCall(await rows())]).toEqual([requests, written, deleted])
  },
)

it("a tenant's budget costs a request, and no row or wait", async () => {
  async function cost(scope) {
    advance(0)
    const { call, stubs, tenant, waits, idle } = setUp('write', () => [budget({ ...limit, scope })])
    const write = () => call('sample', {}, { key: crypto.randomUUID() }).then(idle)
    await write()
    const rows = await meter([...stubs, env.TOOLWARD_LEDGER.getByName(ledgerName(tenant))])
    waits()
    await write()
    const made = waits()
    return [made.flat().length, (await rows()).reduce((sum, count) => sum + count), made.length]
  }
  expect([await cost('user'), await cost('tenant')]).toEqual([
    [3, 6, 3],
    [4, 6, 3],
  ])
})

it('a ledger that is left alone after one write wakes three times, and is then gone', async () => {
  advance(0)
  const { call, ledger, idle } = setUp('write', none)
  await call('sample', {}, { key: 'k' })
  await idle()
  const alarm = () => runInDurableObject(ledger, (_object, { storage }) => storage.getAlarm())
  let wakes = 0
  for (let at = await alarm(); at !== null; at = await alarm(), wakes++) {
    advance(at - Date.now())
    await runDurableObjectAlarm(ledger)
  }
  const tables = await runInDurableObject(ledger, (_object, { storage }) =>
    storage.sql.exec("SELECT name FROM sqlite_master WHERE name = 'keys'").toArray(),
  )
  expect([wakes, tables]).toEqual([3, []])
})

it('a long run of keyed writes has a known cost, with its postings, subtotals and charts', async () => {
  advance(0)
  const { call, log, stubs, idle } = setUp('write', ({ writing }) => [writing, ...tracked])
  const write = () => call('sample', {}, { key: crypto.randomUUID() }).then(() => advance(1))
  await call('read')
  await write().then(idle)
  await log().alerts()
  const rows = await meter(stubs)
  const each = async () => ((await rows()).reduce((log, ledger) => log + ledger) / 256).toFixed(1)
  for (let n = 0; n < 256; n++) await write()
  const written = await each()
  advance(400 * DAY)
  for (const stub of stubs) await runDurableObjectAlarm(stub)
  expect([written, await each()]).toEqual(['7.1', '5.5'])
})

it.each([
  ['user', 'read_required', 100],
  ['tenant', 'read_required', 100],
  ['user', 'unavailable', 10_100],
  ['tenant', 'unavailable', 10_100],
])("a refund reads few of a %s's spends, after %s", async (scope, code, most) => {
  advance(0)
  const TOOLWARD_LEDGER = watchedLedger((method, when) => {
    if (code === 'unavailable' && method === 'open' && when === 'after') throw new Error('Lost')
  })
  const guardsFor = ({ writing }) => [writing, budget({ ...limit, scope })]
  const { call, ledger, tenant } = setUp('write', guardsFor, { TOOLWARD_LEDGER })
  const stub = scope === 'user' ? ledger : env.TOOLWARD_LEDGER.getByName(ledgerName(tenant))
  await stub.passkeys()
  const exec = await runInDurableObject(stub, (_object, { storage: { sql } }) => {
    sql.exec(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 30000)
      INSERT INTO spends SELECT i, '["b",3600000,false]', 1, 0, ${Date.now() + 1000} FROM n;
      INSERT INTO subtotals SELECT budget, max(expires), count(*), 0 FROM spends`)
    return vi.spyOn(sql, 'exec')
  })
  expect((await call('sample')).error.code).toBe(code)
  const [read, left] = await runInDurableObject(stub, (_object, { storage: { sql } }) => [
    exec.mock.results.reduce((sum, { value }) => sum + value.rowsRead, 0),
    sql.exec('SELECT count(*) AS n FROM spends').one().n,
  ])
  expect(read).toBeLessThan(most)
  expect(left).toBe(30_000)
})

it('a storm of rejections of many kinds has a known cost, with its alert, postings and charts', async () => {
  advance(0)
  const { log, tenant } = setUp('read', none)
  await log().alerts()
  const rows = await meter([log()])
  const [EVENTS, CODES] = [512, ['forbidden', 'read_required', 'not_found', 'timeout']]
  await runInDurableObject(log(), async (object) => {
    for (let n = 0; n < EVENTS; n++) {
      const event = { tenant, outcome: 'refused', tool: `tool ${n % 11}`, code: CODES[n % 4] }
      await object.append([{ ...event, session: `${n % 30}` }])
    }
  })
  expect(((await rows())[0] / EVENTS).toFixed(1)).toBe('3.2')
})

it("making a ledger's tables has a known cost", async () => {
  const rows = await runInDurableObject(setUp('read', none).ledger, (_object, { storage }) => {
    let written = 0
    // A script reports only its last statement's rows, so each is run alone.
    function exec(script, ...values) {
      const statements = script.match(/\s*CREATE TRIGGER.*?\bEND;|[^;]+/gs)
      const cursors = statements.map((statement) => storage.sql.exec(statement, ...values))
      for (const { rowsWritten } of cursors) written += rowsWritten
      return cursors.at(-1)
    }
    migrate({ sql: { exec }, transactionSync: (work) => work() }, FORMATS)
    return written
  })
  expect(rows).toBe(125)
})

describe('what a call waits for, one after another', () => {
  const OPEN = ['LEDGER.open', 'RECORDS.first']
  const HANDLER = ['OWN.first']
  const LEASE = ['LEDGER.rules', 'LEDGER.rules']
  const BOTH = ['AUDIT.append', 'LEDGER.close', 'RECEIPTS.put']
  it.each([
    ['read', 0, [HANDLER, ['LEDGER.close', 'RECEIPTS.put']]],
    ['write', 0, [OPEN, HANDLER, ['AUDIT.append', 'RECEIPTS.put'], ['LEDGER.close']]],
    ['risky', 0, [OPEN, OPEN, HANDLER, BOTH]],
    ['write', 1000, [LEASE, OPEN, HANDLER, BOTH]],
    ['write', 30_000, [[...LEASE, 'REVOCATIONS.get'], OPEN, HANDLER, BOTH]],
  ])('is known for a fully guarded %s, %i ms after the last', async (tool, laterMs, expected) => {
    const { call, waits } = await warmedUp()
    advance(laterMs)
    expect((await call(tool, { order_id: '#W1' }, { key: 'k' })).ok).toBe(true)
    expect(waits()).toEqual(expected)
  })

  it('is no more when the lease falls due for renewal on the way', async () => {
    let slow = false
    const { call, waits } = await warmedUp((method, when) => {
      if (slow && method === 'open' && when === 'after') advance(300)
    })
    advance(600)
    slow = true
    await call('write', { order_id: '#W1' }, { key: 'k' })
    expect(waits()).toEqual([OPEN, HANDLER, ['AUDIT.append', 'RECEIPTS.put'], ['LEDGER.close']])
  })

  it('is no more when the lease runs out behind a model', async () => {
    const { call, waits } = await warmedUp(undefined, () => advance(2000))
    await call('risky', { order_id: '#W1' }, { key: 'k' })
    expect(waits()).toEqual([OPEN, [...OPEN, ...LEASE].sort(), HANDLER, BOTH])
  })

  async function warmedUp(watch = () => {}, thinking = () => {}) {
    advance(0)
    const stores = { RECORDS: env.STORE, OWN: env.STORE, TOOLWARD_LEDGER: watchedLedger(watch) }
    const distant = atDistance({ ...env, ...stores }, 5)
    const worker = living(fullyGuarded)
    const AI = scriptedAi(() => thinking() ?? '{"verdict":"allow","reason":"asked for"}')
    const { call } = deploy(worker, { ...distant.env, AI }).as({ scope: 'orders' })
    for (const name of ['read', 'write', 'read']) await call(name, { order_id: '#W1' })
    await worker.idle()
    distant.waits()
    onTestFinished(worker.idle)
    return { call, waits: () => distant.waits().map((calls) => calls.sort()) }
  }
})

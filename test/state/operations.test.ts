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
import { describe, expect, it, vi } from 'vitest'
import { atDistance } from '../../bench/workers/distance.ts'
import fullyGuarded from '../../bench/workers/guarded-fully.ts'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { advance, deploy, sample, scriptedAi } from '../support/workerd.ts'

// Storage operations are what a deployment pays and waits for. docs/measurements.md works from these counts.

const DAY = 86_400_000
const CALLS = 30

const read = sample({ name: 'read' })
const limit = { name: 'b', limit: 999, per: '1h', scope: 'user' }
const tracked = [repeats(), budget(limit)]

/** A tool, and the read of its record, whose version rises with each write. */
function setUp(risk, guardsFor) {
  let version = 1
  const record = resource({
    name: 'record',
    read: { tool: read, arguments: () => ({}) },
    version: () => version,
  })
  const [reading, writing] = [reads(record, () => 'a'), readFirst(record, () => 'a')]
  const run = () => versioned('done', risk === 'read' ? version : ++version)
  const worker = combine([
    toolWorker(read, { guards: [reading], run: () => versioned('', version) }),
    toolWorker(sample({ risk }), { guards: guardsFor({ reading, writing }), run }),
  ])
  const distant = atDistance({ ...env }, 0)
  const deployment = deploy(worker, { ...distant.env, AI: scriptedAi() })
  const ledger = env.TOOLWARD_LEDGER.getByName(ledgerName(deployment.tenant, 'user'))
  return { ...deployment, waits: distant.waits, ledger, stubs: [deployment.log(), ledger] }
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
  ['a rejection', 'read', none, { version: '9' }, [0, 0, 1], [7, 0], [1, 0]],
  [
    'a read that leaves a receipt',
    'read',
    ({ reading }) => [reading],
    {},
    [0, 1, 1],
    [0, 8],
    [0, 3],
  ],
  [
    'the same, where no tool asks the model',
    'read',
    ({ reading }) => [reading],
    { unjudged: true },
    [0, 1, 1],
    [0, 5],
    [0, 2],
  ],
  ['a keyed write', 'write', none, KEYED, [0, 0, 3], [5, 8], [1, 3]],
  [
    'a keyed write with repeats and a budget',
    'write',
    () => tracked,
    KEYED,
    [0, 0, 3],
    [5, 11],
    [1, 5],
  ],
  [
    'the same with a sum',
    'write',
    () => [budget({ ...limit, amount: () => 1 })],
    KEYED,
    [0, 0, 3],
    [5, 12],
    [1, 7],
  ],
  ['the same with a note', 'write', () => [remember()], KEYED, [0, 0, 3], [5, 11], [1, 4]],
  [
    'a fully guarded keyed write',
    'write',
    ({ writing }) => [writing, ...tracked],
    KEYED,
    [0, 1, 3],
    [5, 14],
    [1, 6],
  ],
  [
    'the same, high-risk',
    'high',
    ({ writing }) => [writing, ...tracked],
    KEYED,
    [0, 1, 4],
    [5, 16],
    [1, 6],
  ],
])(
  '%s has a known cost',
  async (_name, risk, guardsFor, { keyed, unjudged, ...envelope }, requests, written, deleted) => {
    // The clock stands still, so that one token check and one lease on the controls last the test.
    advance(0)
    vi.stubGlobal('TOOLWARD_NO_EVIDENCE', unjudged)
    const { call, waits, log, stubs } = setUp(risk, guardsFor)
    const once = () =>
      call('sample', {}, { ...envelope, key: keyed ? crypto.randomUUID() : undefined })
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

it('a ledger that is left alone after one write wakes three times, and is then gone', async () => {
  advance(0)
  const { call, ledger } = setUp('write', none)
  await call('sample', {}, { key: 'k' })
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

describe('what a call waits for, one after another', () => {
  const AUDIT = ['AUDIT.append', 'RECEIPTS.put']
  const OPEN = ['LEDGER.open', 'RECORDS.first']
  it.each([
    ['read', [['OWN.first'], ['LEDGER.close', 'RECEIPTS.put']]],
    ['write', [OPEN, ['OWN.first'], AUDIT, ['LEDGER.close']]],
    ['risky', [OPEN, OPEN, ['OWN.first'], AUDIT, ['LEDGER.close']]],
  ])('is known for a fully guarded %s', async (tool, expected) => {
    advance(0)
    const distant = atDistance({ ...env, RECORDS: env.STORE, OWN: env.STORE }, 5)
    const { call } = deploy(fullyGuarded, { ...distant.env, AI: scriptedAi() }).as({
      scope: 'orders',
    })
    for (const name of ['read', 'write', 'read']) await call(name, { order_id: '#W1' })
    distant.waits()
    expect((await call(tool, { order_id: '#W1' }, { key: 'k' })).ok).toBe(true)
    expect(distant.waits().map((calls) => calls.sort())).toEqual(expected)
  })
})

import { runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { advance } from '../support/workerd.ts'

// A ledger saves rows: a key shares its write's row, that row is written over, and spends are added
// up in groups. No answer may show that.

const [HOLD, DAY] = [30_000, 86_400_000]
const NOTHING = { session: 's', history: 0, facts: [], spends: [], claim: true }

function newLedger() {
  advance(0)
  const tenant = crypto.randomUUID()
  const ledger = env.TOOLWARD_LEDGER.getByName(tenant)
  const eventOf = (callId, outcome) => ({
    tenant,
    callId,
    session: 's',
    outcome,
    began: Date.now(),
  })
  const query = (text) =>
    runInDurableObject(ledger, (_object, { storage }) => storage.sql.exec(text).toArray())
  return {
    ledger,
    query,
    eventOf,
    async open(callId, name, more) {
      const key = { name, fingerprint: 'one two', holdMs: HOLD }
      const begin = { call: { tool: callId }, event: eventOf(callId, 'unknown'), holdMs: HOLD }
      return (await ledger.open({ ...NOTHING, callId, key, begin, ...more })).key
    },
    close: (callId, name, more) =>
      ledger.close({
        session: 's',
        callId,
        effect: 'done',
        notes: [],
        key: { name, reply: callId },
        call: { tool: callId },
        ...more,
      }),
    history: async () =>
      (await ledger.open({ ...NOTHING, callId: 'look', history: 100 })).history.map(
        ({ tool }) => tool,
      ),
    async logged(laterMs) {
      advance(laterMs)
      await runDurableObjectAlarm(ledger)
      const page = await env.TOOLWARD_AUDIT.getByName(`tenant:${tenant}`).page({ limit: 100 })
      return JSON.parse(page).events.map(({ callId, outcome }) => `${callId} ${outcome}`)
    },
  }
}

it("a write's row is used again only once that write has ended", async () => {
  const { open, close, query, history, logged } = newLedger()
  await open('cut', 'k1')
  for (const name of ['k2', 'k3']) await open(name, name).then(() => close(name, name))
  expect(await query('SELECT call_id FROM begun')).toEqual([{ call_id: 'cut' }, { call_id: 'k3' }])
  expect(await history()).toEqual(['k2', 'k3', 'cut'])
  expect(await open('again', 'k1')).toMatchObject({ state: 'running', callId: 'cut' })
  expect(await open('again', 'k2')).toMatchObject({ state: 'done', reply: 'k2' })
  expect(await logged(HOLD)).toEqual(['cut unknown'])
})

it('a key whose write was cut off outlives that row, and takes a late result', async () => {
  const { open, close, logged } = newLedger()
  await open('cut', 'k')
  await logged(HOLD)
  await open('next', 'other')
  expect(await open('again', 'k')).toMatchObject({ state: 'unknown', callId: 'cut' })
  await close('cut', 'k')
  expect(await open('again', 'k')).toMatchObject({ state: 'done', reply: 'cut' })
})

it.each([
  ['is swept', ({ logged }) => logged(0)],
  ['is taken anew', ({ open }) => open('new', 'k', { claim: false })],
])('a write that has ended stays so when its key expires and %s', async (_how, then) => {
  const own = newLedger()
  await own.open('old', 'k')
  await own.close('old', 'k')
  advance(2 * DAY)
  await then(own)
  expect(await own.logged(HOLD)).toEqual([])
})

it('an expired key that was never settled does not hide its successor', async () => {
  const { open, logged } = newLedger()
  await open('old', 'k')
  advance(2 * DAY)
  expect(await open('new', 'k')).toEqual({ state: 'yours' })
  expect(await logged(1)).toEqual(['old unknown'])
  expect(await open('third', 'k')).toMatchObject({ state: 'running', callId: 'new' })
})

it('a burst of writes leaves few rows behind', async () => {
  const { open, close, query } = newLedger()
  const names = Array.from({ length: 40 }, (_, n) => `${n}`)
  for (const step of [open, close]) for (const name of names) await step(name, name)
  expect(await query('SELECT count(*) AS n FROM begun')).toEqual([{ n: 16 }])
})

it('an event that is never confirmed is logged as it ended, and its call is in the history once', async () => {
  const { open, close, eventOf, history, logged } = newLedger()
  await open('own', 'k')
  await close('own', 'k', { unconfirmed: eventOf('own', 'ok') })
  await open('next', 'other').then(() => close('next', 'other'))
  expect(await history()).toEqual(['own', 'next'])
  expect(await logged(HOLD)).toEqual(['own ok'])
  expect(await history()).toEqual(['own', 'next'])
  expect(await open('again', 'k')).toMatchObject({ state: 'done', reply: 'own' })
})

it.each([
  ['done', { state: 'done', reply: 'own' }],
  ['unknown', { state: 'unknown', callId: 'own' }],
  ['declined', { state: 'yours' }],
])('a key is the same before and after its write is confirmed as %s', async (effect, key) => {
  const { ledger, open, close, eventOf, logged } = newLedger()
  await open('own', 'k')
  await close('own', 'k', { effect, unconfirmed: eventOf('own', 'ok') })
  const look = () => open('again', 'k', { claim: false })
  expect(await look()).toMatchObject(key)
  await ledger.close({ session: 's', callId: 'own', effect: 'done', notes: [] })
  await open('next', 'other').then(() => close('next', 'other'))
  expect(await look()).toMatchObject(key)
  expect(await logged(HOLD)).toEqual([])
})

it('a write that was given up on takes a late result that is not yet confirmed', async () => {
  const { open, close, eventOf, logged } = newLedger()
  await open('cut', 'k')
  await logged(HOLD)
  await close('cut', 'k', { unconfirmed: eventOf('cut', 'ok') })
  expect(await open('again', 'k')).toMatchObject({ state: 'done', reply: 'cut' })
})

describe.each([
  ['says which spends are its own', ({ tab = { spent: [] } }) => tab],
  ['has had no answer', () => ({ spent: [], unanswered: ['b'] })],
  ['cannot say, as in release 0.1', () => undefined],
])('a call that %s', (_name, own) => {
  const count = { budget: 'b', amount: 1, limit: 1, windowMs: HOLD, refundable: false }
  const spends = [count, { ...count, refundable: true }]
  function spender() {
    const { ledger } = newLedger()
    const open = (callId, earlier = {}) =>
      ledger.open({ ...NOTHING, callId, spends, tab: own(earlier) })
    return { ledger, open, fits: async () => (await open('other')).waits.map((wait) => wait === 0) }
  }

  it.each([
    ['stopped', [true, true]],
    ['declined', [false, true]],
    ['done', [false, false]],
  ])(
    'takes once, however often it claims, and gives back what it should when %s',
    async (effect, free) => {
      const { ledger, open, fits } = spender()
      const first = await open('own')
      advance(5)
      const again = await open('own', first)
      expect(again.waits).toEqual([0, 0])
      await ledger.close({ session: 's', callId: 'own', effect, notes: [], tab: own(again) })
      expect(await fits()).toEqual(free)
    },
  )

  it('takes again what has left the window meanwhile', async () => {
    const { open, fits } = spender()
    const first = await open('own')
    advance(HOLD)
    await open('own', first)
    expect(await fits()).toEqual([false, false])
  })
})

it('a call gets its tab back when it takes nothing, or is barred', async () => {
  const { ledger } = newLedger()
  const tab = { spent: [{ budget: 'b', amount: 1, refundable: 0, expires: 1 }] }
  const open = (callId) => ledger.open({ ...NOTHING, callId, nonce: 'n', tab })
  expect(await open('first')).toMatchObject({ tab })
  expect(await open('second')).toMatchObject({ barred: 'replayed', tab })
})

it('a long history goes on when its oldest calls have expired', async () => {
  const { ledger, history, logged } = newLedger()
  const add = (tool) =>
    ledger.close({ session: 's', callId: 'c', effect: 'done', notes: [], call: { tool } })
  for (let n = 0; n < 100; n++) await add('old')
  advance(DAY / 2)
  await add('later')
  await logged(DAY / 2)
  await add('last')
  expect(await history()).toEqual(['later', 'last'])
})

it('a budget holds to the sum of its window, through refunds and subtotals', async () => {
  const [WINDOW, LIMIT] = [1000, 150]
  const step = fc.record({
    amount: fc.nat(4),
    refundable: fc.boolean(),
    laterMs: fc.oneof(
      { weight: 60, arbitrary: fc.constantFrom(0, 0, 1, 5) },
      { weight: 1, arbitrary: fc.nat(700) },
    ),
    stops: fc.option(fc.nat(60), { freq: 2 }),
  })
  let subtotals = 0
  async function play(steps) {
    const { ledger, query } = newLedger()
    let taken = []
    for (const [index, { amount, refundable, laterMs, stops }] of steps.entries()) {
      advance(laterMs)
      const sumOf = (kind) =>
        taken
          .filter((one) => one.refundable === kind && one.expires > Date.now())
          .reduce((sum, one) => sum + one.amount, 0)
      const wanted = { budget: 'b', windowMs: WINDOW, refundable, amount, limit: LIMIT }
      const probes = [true, false].flatMap((kind) =>
        [0, 1].map((over) => ({ ...wanted, refundable: kind, amount: LIMIT - sumOf(kind) + over })),
      )
      const { waits } = await ledger.open({
        ...NOTHING,
        callId: 'probe',
        spends: probes,
        claim: false,
      })
      expect(waits.map((wait) => wait > 0)).toEqual([false, true, false, true])
      // A call that takes from both kinds puts the second under another name.
      const spends = [wanted, { ...wanted, refundable: !refundable }].slice(0, 1 + (index % 2))
      for (const spend of spends)
        if (sumOf(spend.refundable) + amount <= LIMIT)
          taken.push({ ...spend, index, expires: Date.now() + WINDOW })
      await ledger.open({ ...NOTHING, callId: `${index}`, spends })
      if (stops === null || index % 4 > 0) continue
      await ledger.close({ session: 's', callId: `${index - stops}`, effect: 'stopped', notes: [] })
      taken = taken.filter((one) => one.index !== index - stops)
    }
    subtotals += (await query('SELECT * FROM subtotals')).length
  }
  const steps = fc.array(step, { minLength: 100, maxLength: 100 })
  await fc.assert(fc.asyncProperty(steps, play), { seed: 1, numRuns: 4, endOnFailure: true })
  expect(subtotals).toBeGreaterThan(2)
})

it("the oldest of a user's calls and receipts go, however many sessions hold them", async () => {
  const { ledger, query } = newLedger()
  await ledger.passkeys()
  const upTo = (most) =>
    `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${most})`
  await query(
    `${upTo(20_000)} INSERT INTO calls SELECT i, 1, '{}', ${Date.now() + DAY / 2} + i FROM n`,
  )
  await query(`${upTo(50_000)} INSERT INTO notes SELECT i, 1, '', i, 9e12, NULL FROM n`)
  const notes = [{ key: 'new', value: '', lifetimeMs: DAY, copied: true }]
  const closing = (n) => ({ session: `new ${n}`, callId: 'c', effect: 'done', notes, call: {} })
  await runInDurableObject(ledger, async (object) => {
    for (let n = 0; n < 1000; n++) await object.close(closing(n))
  })
  const calls = 'SELECT count(*) AS n, session AS oldest, min(expires) FROM calls'
  expect(await query(calls)).toMatchObject([{ n: 20_000, oldest: '1001' }])
  const receipts = 'SELECT count(*) AS n, min(at) AS oldest FROM notes'
  expect(await query(receipts)).toEqual([{ n: 50_000, oldest: 1001 }])
})

it('receipts keep their order, whether or not KV has them too', async () => {
  const { ledger } = newLedger()
  for (const [value, copied] of [false, true, true, false, true, false].entries()) {
    const notes = [{ key: 'k', value: `${value}`, lifetimeMs: DAY, turn: 'earlier', copied }]
    await ledger.close({ session: 's', callId: 'c', effect: 'done', notes })
  }
  const { learnt } = await ledger.open({
    ...NOTHING,
    callId: 'c',
    learnt: { turn: 'now', keys: ['k'] },
  })
  expect(learnt[0].map(({ value }) => value).join('')).toBe('543210')
})

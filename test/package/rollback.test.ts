// Runs the real code of release 0.1, from this repository's history, on the same state as today's.
import { execFileSync } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { Client } from 'toolward/client'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { CLOSE, ended, OLD_PAY, openBank, PAY, withNoRunner } from '../fixtures/bank.ts'
import { caller, ROOT, scratch } from '../support/e2e.ts'

const COMMIT = '8038d60'
const [BALANCE, STATEMENT, SWEEP] = ['balance', 'statement', 'sweep'].map((name) => ({
  name,
  version: '1.0.0',
}))
const keyed = (idempotencyKey) => ({ idempotencyKey })
const codeOf = async (reply) => (await reply).error?.code ?? 'ok'

const CODE = { today: ROOT }

beforeAll(() => {
  CODE.release = scratch()
  const input = execFileSync('git', ['archive', COMMIT], { cwd: ROOT, maxBuffer: 2 ** 30 })
  execFileSync('tar', ['-x', '-C', CODE.release], { input })
  symlinkSync(join(ROOT, 'node_modules'), join(CODE.release, 'node_modules'))
})

/** The real objects, with a way to look inside a ledger and to ring its alarm. */
const stateWorker = (checkout) => `
  import { Ledger as Real } from ${JSON.stringify(join(checkout, 'shared/state.ts'))}
  export * from ${JSON.stringify(join(checkout, 'shared/state.ts'))}
  export class Ledger extends Real {
    query(text) { return JSON.stringify(this.ctx.storage.sql.exec(text).toArray()) }
    ring() { return this.alarm() }
  }
  export default {}`

/** One state folder. Each `deploy` stops what ran on it, and starts a pair of callers and objects. */
function deployment(env) {
  const folder = scratch()
  const own = { effects: [] }
  let minutesLater = 0
  afterAll(() => own.stop?.())
  own.deploy = async (callers, objects, minutes = 1) => {
    await own.stop?.()
    minutesLater += minutes
    const bank = (effect) => /^(?:debit|close)/.test(effect) && own.effects.push(effect)
    const state = stateWorker(CODE[objects])
    Object.assign(
      own,
      await openBank(folder, { checkout: CODE[callers], state, minutesLater, bank, env }),
    )
    own.ann = own.client({}, { retries: 0 })
    own.lead = own.client({ user: 'lead', session: 'desk' })
    own.log = caller(own.url, await own.token())
  }
  own.object = async (binding, name) =>
    (await own.runtime.getDurableObjectNamespace(binding, 'bank')).getByName(name)
  own.ask = async (deposit, decision, client = own.ann) => {
    const { id } = (await client.call(CLOSE, { deposit })).error.approval
    if (decision) await own.lead.decide(id, decision)
    return id
  }
  return own
}

describe('through a rollback and back, by way of each mix of callers and objects', () => {
  const bank = deployment()
  const anchors = []
  const paid = []
  let agent
  let waiting

  /** Leaves one of each kind of state, under a name. */
  async function write(name, cents) {
    const { ann, client } = bank
    const { callId } = await ann.call(PAY, { cents }, keyed(name))
    paid.push({ name, cents, callId })
    await ann.call(BALANCE, { account: name })
    await bank.ask(`denied ${name}`, 'deny')
    await bank.ask(`approved ${name}`, 'approve')
    await client({ session: `ended ${name}` }).revoke()
  }

  async function expectAllToHold() {
    const { ann, client, log, effects } = bank
    const before = effects.length
    for (const { name, cents, callId } of paid) {
      expect(await ann.call(PAY, { cents }, keyed(name))).toMatchObject({ replayed: true, callId })
      expect(await codeOf(ann.call(PAY, { cents: 1 }, keyed(name)))).toBe('idempotency_conflict')
      expect(await codeOf(ann.call(SWEEP, { account: name }))).toBe('ok')
      expect(await codeOf(ann.call(CLOSE, { deposit: `denied ${name}` }))).toBe('approval_denied')
      const revoked = client({ session: `ended ${name}` })
      expect(await codeOf(revoked.call(PAY, { cents: 1 }))).toBe('unauthenticated')
    }
    expect((await ann.call(OLD_PAY, { dollars: 1 }, keyed('older'))).replayed).toBe(true)
    const asAgent = new Client({ url: bank.url, token: agent })
    expect(await codeOf(asAgent.call(CLOSE, { deposit: 'agent' }))).toBe('approval_denied')
    expect(await codeOf(ann.call(SWEEP, { account: 'unread' }))).toBe('step_required')
    // With the older call and the task, 900 cents more are spent.
    const room = paid.reduce((left, { cents }) => left - cents, 10_000 - 900)
    expect(await codeOf(ann.call(PAY, { cents: room + 1 }))).toBe('budget_exceeded')
    expect(effects.slice(before)).toEqual([])

    for (const anchor of anchors)
      expect(await log.send(`/v1/audit/verify?anchor=${anchor}`)).toMatchObject({ ok: true })
    const { ok, anchor, events } = await log.send('/v1/audit/verify')
    expect([ok, events]).toEqual([true, Number.parseInt(anchor, 10)])
    anchors.push(anchor)
  }

  async function expectOneUseOf(deposit) {
    const close = () => codeOf(bank.ann.call(CLOSE, { deposit }))
    expect([await close(), await close()]).toEqual(['ok', 'approval_required'])
  }

  it("today's code writes", async () => {
    await bank.deploy('today', 'today')
    await write('first', 1000)
    await bank.ann.call(OLD_PAY, { dollars: 1 }, keyed('older'))
    const idle = bank.client({}, { fetch: withNoRunner })
    waiting = (await idle.startTask(PAY, { cents: 800 }, keyed('task'))).result.id
    agent = (await bank.ann.narrow({ seconds: 3600 })).token
    await bank.ask('agent', 'deny', new Client({ url: bank.url, token: agent }))
    await expectAllToHold()
  })

  it("the release's callers work on today's objects", async () => {
    await bank.deploy('release', 'today')
    await write('second', 1100)
    await expectAllToHold()
  })

  it("the release opens what today's objects wrote, finishes their task, and writes", async () => {
    await bank.deploy('release', 'release')
    await expectAllToHold()
    await expectOneUseOf('approved first')
    expect((await ended(bank.ann, waiting)).status).toBe('completed')
    const again = await bank.ann.startTask(PAY, { cents: 800 }, keyed('task'))
    expect(again.error.code).toBe('idempotency_conflict')
    await write('third', 1200)
    await expectAllToHold()
  })

  it("today's code opens all of that again", async () => {
    await bank.deploy('today', 'today', 5)
    await expectAllToHold()
    await expectOneUseOf('approved second')
    await expectOneUseOf('approved third')
    expect(await codeOf(bank.ann.call(CLOSE, { deposit: 'approved first' }))).toBe(
      'approval_required',
    )
    const again = await bank.ann.startTask(PAY, { cents: 800 }, keyed('task'))
    expect(again).toMatchObject({ replayed: true, result: { id: waiting, status: 'completed' } })
    await (await bank.object('TOOLWARD_LEDGER', ledgerName('demo', 'ann'))).ring()
    const ends = (await bank.log.events()).filter(({ callId }) => callId === waiting)
    expect(ends.map(({ outcome }) => outcome)).toEqual(['ok'])
    expect(await codeOf(bank.ann.call(PAY, { cents: 5800 }))).toBe('ok')
    expect(new Set(bank.effects).size).toBe(bank.effects.length)
  })
})

describe("today's callers on the release's objects", () => {
  const bank = deployment()
  let pending
  let waiting

  beforeAll(async () => {
    await bank.deploy('today', 'today')
    pending = await bank.ask('pending')
    const idle = bank.client({}, { fetch: withNoRunner })
    waiting = (await idle.startTask(PAY, { cents: 800 }, keyed('task'))).result.id
    await bank.deploy('today', 'release')
  }, 60_000)

  it('serve a read that no person could have denied', async () => {
    expect(await codeOf(bank.ann.call(BALANCE, { account: 'a' }))).toBe('ok')
  })

  it('refuse any other read, a write and a new task', async () => {
    const { ann } = bank
    const replies = [
      ann.call(STATEMENT, { account: 'open' }),
      ann.call(PAY, { cents: 9200 }, keyed('refused')),
      ann.call(CLOSE, { deposit: 'new' }),
      ann.startTask(PAY, { cents: 1 }),
    ]
    expect(await Promise.all(replies.map(codeOf))).toEqual(Array(4).fill('unavailable'))
    expect(bank.effects).toEqual([])
  })

  it('take a decision, finish a task, and log each once', async () => {
    await bank.lead.decide(pending, 'deny')
    await bank.lead.decide(pending, 'deny')
    expect((await ended(bank.ann, waiting)).status).toBe('completed')
    const outcomes = async () =>
      (await bank.log.events()).map(({ outcome }) => outcome).filter((one) => one !== 'refused')
    await expect.poll(outcomes).toEqual(['ok', 'denied'])
  })

  it('have taken nothing for what they refused, once the objects catch up', async () => {
    await bank.deploy('today', 'today')
    const { ann } = bank
    expect((await ann.call(PAY, { cents: 800 }, keyed('task'))).replayed).toBe(true)
    expect(await codeOf(ann.call(PAY, { cents: 9200 }, keyed('refused')))).toBe('ok')
    expect(await codeOf(ann.call(CLOSE, { deposit: 'pending' }))).toBe('approval_denied')
  })
})

describe('what the release knows nothing of', () => {
  const bank = deployment({ AUDIT_MAX_EVENTS: '20' })
  const ledger = (user) => bank.object('TOOLWARD_LEDGER', ledgerName('demo', user))
  const log = () => bank.object('TOOLWARD_AUDIT', 'tenant:demo')
  const append = async (outcome, count) =>
    (await log()).append(Array(count).fill({ tenant: 'demo', callId: 'c', outcome }))
  const verified = async () => {
    const { ok, events } = await bank.log.send('/v1/audit/verify')
    return ok && events
  }

  it('outlasts a rollback: a control, a notice, a write that was cut off, and writes from before a flood', async () => {
    await bank.deploy('today', 'today')
    await (await ledger()).passkeys()
    await (await ledger()).query("INSERT INTO controls VALUES ('paused', '{}')")
    await (await ledger('bob')).passkeys()
    await (await ledger('bob')).query("INSERT INTO notices VALUES ('owed', '{}', 0, 9e12)")
    const begin = {
      call: {},
      event: { callId: 'cut', tenant: 'demo', outcome: 'unknown' },
      holdMs: 1000,
    }
    const nothing = { history: 0, facts: [], spends: [] }
    await (await ledger('ann')).open({
      session: 's',
      callId: 'cut',
      claim: true,
      begin,
      ...nothing,
    })
    for (const [outcome, count] of [
      ['ok', 2],
      ['refused', 3],
      ['ok', 3],
      ['refused', 40],
    ])
      await append(outcome, count)

    await bank.deploy('release', 'release', 3 * 24 * 60)
    for (const user of [undefined, 'ann', 'bob']) await (await ledger(user)).ring()
    await append('ok', 2)
    expect(await verified()).toBe(17)

    await bank.deploy('today', 'today')
    expect(await (await ledger()).query('SELECT name FROM controls')).toBe('[{"name":"paused"}]')
    expect(await (await ledger('bob')).query('SELECT id FROM notices')).toBe('[{"id":"owed"}]')
    expect(await verified()).toBe(22)
    await (await ledger('ann')).ring()
    await append('refused', 40)
    const kept = (await bank.log.events()).filter(({ outcome }) => outcome !== 'refused')
    expect(kept.map(({ outcome }) => outcome)).toEqual(['unknown', ...Array(7).fill('ok')])
    expect(await verified()).toBe(20)
  })

  it('and the events that it makes room for itself, if today has the ones that follow', async () => {
    await bank.deploy('release', 'release')
    await append('ok', 15)
    await bank.deploy('today', 'today')
    expect(await verified()).toBe(35)
    await append('refused', 40)
    expect(await verified()).toBe(22)
    expect(await bank.log.events('outcome=ok')).toHaveLength(17)
  })

  it('but not those from before a whole log of its own, and the rest verify', async () => {
    await bank.deploy('release', 'release')
    await append('denied', 21)
    await bank.deploy('today', 'today')
    expect(await verified()).toBe(20)
    expect(await bank.log.events('outcome=denied')).toHaveLength(20)
  })
})

describe("the release's own tables", () => {
  const bank = deployment()
  const log = () => bank.object('TOOLWARD_AUDIT', 'tenant:demo')
  async function append(count, code) {
    const event = { tenant: 'demo', callId: 'c', tool: 'pay', session: 's', outcome: 'refused' }
    await (await log()).append(Array(count).fill({ ...event, code }))
  }
  const FILTERS = [
    'code=timeout',
    'tool=pay&code=timeout',
    'tool=pay',
    'session=s',
    'outcome=refused',
  ]
  async function seen() {
    const counts = await Promise.all(
      FILTERS.map(
        async (filter) =>
          JSON.parse(
            await (await log()).page({
              ...Object.fromEntries(new URLSearchParams(filter)),
              limit: 1000,
            }),
          ).events.length,
      ),
    )
    const { calls } = await bank.log.send('/v1/audit/summary?hours=24')
    const { alerts } = await bank.log.send('/v1/alerts')
    return [...counts, calls.reduce((sum, { count }) => sum + count, 0), alerts.length]
  }

  it('are filled for it, so that its filters, charts and alerts work', async () => {
    await bank.deploy('today', 'today')
    await append(300, 'forbidden')
    await append(2, 'timeout')
    // These two are not yet in the charts.
    await bank.deploy('release', 'release', 10)
    await append(3, 'timeout')
    expect(await seen()).toEqual([5, 5, 305, 305, 305, 303, 1])
    await append(60, 'forbidden')
    await bank.deploy('today', 'today')
    expect(await seen()).toEqual([5, 5, 365, 365, 365, 365, 2])
  })

  it('hold the key of a write that was cut off', async () => {
    const ledger = () => bank.object('TOOLWARD_LEDGER', ledgerName('demo', 'cat'))
    const event = { callId: 'cut', tenant: 'demo', outcome: 'unknown', began: 1 }
    const key = { name: 'k', fingerprint: 'f', holdMs: 1000 }
    const opening = { session: 's', claim: true, history: 0, facts: [], spends: [], key }
    const state = async () =>
      (await (await ledger()).open({ ...opening, callId: 'next' })).key.state
    await (await ledger()).open({
      ...opening,
      callId: 'cut',
      begin: { call: {}, event, holdMs: 1e7 },
    })
    await bank.deploy('release', 'release')
    expect(await state()).toBe('unknown')
    await (await ledger()).close({
      session: 's',
      callId: 'cut',
      effect: 'done',
      notes: [],
      key: { name: 'k', reply: '{}' },
    })
    await bank.deploy('today', 'today')
    expect(await state()).toBe('done')
  })

  it('hold the result of a write that was not yet confirmed, and give back a spend', async () => {
    const ledger = () => bank.object('TOOLWARD_LEDGER', ledgerName('demo', 'dan'))
    const event = { callId: 'own', tenant: 'demo', outcome: 'ok', began: 1 }
    const spends = [{ budget: 'b', amount: 1, limit: 1, windowMs: 1e7, refundable: true }]
    const open = async (callId, more) =>
      (await ledger()).open({
        session: 's',
        callId,
        claim: true,
        history: 0,
        facts: [],
        spends: [],
        ...more,
      })
    const close = async (callId, more) =>
      (await ledger()).close({ session: 's', callId, notes: [], ...more })
    const key = { name: 'k', fingerprint: 'f', holdMs: 1000 }
    await open('own', { key, begin: { call: {}, event, holdMs: 1e7 } })
    await close('own', { effect: 'done', key: { name: 'k', reply: '{}' }, unconfirmed: event })
    await open('first', { spends })

    await bank.deploy('release', 'release')
    expect((await open('next', { key })).key).toMatchObject({ state: 'done', reply: '{}' })
    expect((await open('second', { spends })).waits[0]).toBeGreaterThan(0)
    await close('first', { effect: 'stopped' })
    expect((await open('second', { spends })).waits).toEqual([0])
    await bank.deploy('today', 'today')
    expect((await open('third', { spends })).waits[0]).toBeGreaterThan(0)
  })

  it('take the newest 200,000 events, and the rest come back after an upgrade', async () => {
    for (let n = 0; n < 20; n++) await append(10_000, 'forbidden')
    const verified = () => bank.log.send('/v1/audit/verify')
    await bank.deploy('release', 'release')
    expect(await verified()).toMatchObject({ ok: true, events: 200_000 })
    await bank.deploy('today', 'today')
    expect(await verified()).toMatchObject({ ok: true, events: 200_365 })
  })
})

import { cpSync, globSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { importJWK, SignJWT } from 'jose'
import { Client } from 'toolward/client'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { localSessionKey } from '../../cli/local-key.ts'
import { CLOSE, ended, OLD_PAY, openBank, PAY } from '../fixtures/bank.ts'
import { REFUSALS, WRITES } from '../fixtures/busy.ts'
import { storedAnchors } from '../fixtures/folder.ts'
import { ADDRESS, buildOn, CANCEL } from '../fixtures/state.ts'
import { afterwards, caller, ROOT, scratch } from '../support/e2e.ts'

const fixtures = join(ROOT, 'test/fixtures')

function copyOf(name) {
  const folder = scratch()
  cpSync(join(fixtures, name), folder, { recursive: true })
  return folder
}

/** The log ends where it was stored, and still passes through every stored event after `add`. */
async function expectChainToHold({ send }, anchors, add, log = '') {
  const verify = (query = '') => send(`/v1/audit/verify?${log}${query}`)
  expect(await verify()).toMatchObject({ ok: true, events: anchors.length, anchor: anchors.at(-1) })
  await add()
  expect((await verify()).events).toBeGreaterThan(anchors.length)
  for (const anchor of anchors) expect((await verify(`&anchor=${anchor}`)).ok).toBe(true)
  expect((await verify(`&anchor=${anchors.length}:00`)).ok).toBe(false)
}

const folder = scratch()
const openState = await buildOn(folder)

async function open(name, minutesLater, options) {
  rmSync(join(folder, 'data'), { recursive: true, force: true })
  cpSync(join(fixtures, name), folder, { recursive: true })
  const anchors = storedAnchors(folder, 'demo')
  const { url, session, stop } = await openState(minutesLater, options)
  onTestFinished(stop)
  const [agent, lead] = [await session('chat'), await session('desk', 'lead')]
  return { session, agent, lead, log: caller(url, lead.token), anchors }
}

/** The store allows a user 120 writes a minute. */
async function expectWritesLeft(agent, left) {
  await agent.call('get_user_details', {})
  const codes = []
  for (let number = 0; number <= left; number++) {
    const reply = await agent.call('modify_user_address', { ...ADDRESS, address2: `No. ${number}` })
    codes.push(reply.error?.code ?? 'ok')
  }
  expect(codes).toEqual([...Array(left).fill('ok'), 'budget_exceeded'])
}

describe.each(globSync('state-*', { cwd: fixtures }))('%s', (name) => {
  it('keeps its data, keys, revocations, receipts, pending approvals and hash chain', async () => {
    const { session, agent, lead, log, anchors } = await open(name, 1)
    const events = await log.events()
    expect(events.map(({ tool, code }) => [tool, code])).toEqual([
      [null, null],
      ['cancel_pending_order', 'approval_required'],
      ['modify_user_address', null],
    ])

    await expectChainToHold(log, anchors, async () => {
      expect((await agent.call('get_user_details', {})).result.address).toEqual(ADDRESS)
      const move = (address) =>
        agent.call('modify_user_address', address, { idempotencyKey: 'move' })
      expect(await move(ADDRESS)).toMatchObject({ replayed: true, callId: events[2].callId })
      expect((await move({ ...ADDRESS, zip: '97302' })).error.code).toBe('idempotency_conflict')
      expect((await (await session('ended')).call('get_user_details', {})).error.code).toBe(
        'unauthenticated',
      )

      const pending = await lead.client.approvals()
      expect(pending).toMatchObject([{ id: events[1].approval, arguments: CANCEL }])
      await lead.client.decide(pending[0].id, 'approve')
      // Only the session with the stored receipt may cancel without reading the order.
      const unread = await (await session('other')).call('cancel_pending_order', CANCEL)
      expect(unread.error.code).toBe('read_required')
      expect((await agent.call('cancel_pending_order', CANCEL)).result.status).toBe('cancelled')
    })
  })

  it('still counts its one write against the budget', async () => {
    const { agent } = await open(name, 0.5, { stopClock: true })
    await expectWritesLeft(agent, 119)
  })
})

it.each(globSync('busy-*', { cwd: fixtures }))(
  '%s keeps its indexes, counts and subtotal',
  async (name) => {
    const { agent, log, anchors } = await open(name, 0.9, { stopClock: true })
    const all = await log.events()
    expect(all).toHaveLength(WRITES + REFUSALS)
    const [tool, code] = ['get_order_details', 'invalid_arguments']
    for (const filter of [
      { tool },
      { code },
      { tool, code },
      { outcome: 'ok' },
      { session: 'b' },
    ]) {
      const fitting = all.filter((event) =>
        Object.keys(filter).every((by) => event[by] === filter[by]),
      )
      expect(fitting.length).toBeGreaterThanOrEqual(WRITES)
      expect(await log.events(new URLSearchParams(filter))).toEqual(fitting)
    }
    const { calls } = await log.send(`/v1/audit/summary?hours=2&tool=${tool}`)
    expect(calls.reduce((sum, { count }) => sum + count, 0)).toBe(REFUSALS / 2)
    await expectChainToHold(log, anchors, () => expectWritesLeft(agent, 120 - WRITES))
  },
)

describe('bank-format-1', () => {
  const MASKED = { card: '••••9876' }
  const effects = []
  let folder
  let anchors
  let bank
  let ann

  /** The new effects of some calls. */
  async function effectsOf(calls) {
    effects.length = 0
    await calls()
    return effects.filter((effect) => !effect.startsWith('between'))
  }

  beforeAll(async () => {
    folder = copyOf('bank-format-1')
    anchors = storedAnchors(folder, null)
    const record = (effect) => effects.push(effect)
    bank = await openBank(folder, { checkout: ROOT, minutesLater: 5, bank: record })
    afterwards(bank.stop)
    ann = bank.client()
  })

  it('replays a write that was made through an older version', async () => {
    const key = { idempotencyKey: 'older' }
    expect((await ann.call(OLD_PAY, { dollars: 1 }, key)).replayed).toBe(true)
    expect((await ann.call(OLD_PAY, { dollars: 2 }, key)).error.code).toBe('idempotency_conflict')
  })

  it('masks a replay once, by the roles that the caller has now', async () => {
    const again = (client) => client.call(PAY, { cents: 200 }, { idempotencyKey: 'unmasked' })
    expect(await again(ann)).toMatchObject({ replayed: true, result: MASKED })
    expect((await again(bank.client({ roles: ['lead'] }))).result.card).toBe('4000123412349876')
    const masked = await ann.call(OLD_PAY, { dollars: 1 }, { idempotencyKey: 'older' })
    expect(masked.result).toEqual(MASKED)
  })

  it.each([
    ['finished', 400, []],
    ['waiting', 800, ['debit 800', 'credit 800']],
    ['halfway', 1600, ['credit 1600']],
  ])('ends a keyed task that was %s, and logs it once', async (idempotencyKey, cents, left) => {
    const log = caller(bank.url, await bank.token())
    const made = await effectsOf(async () => {
      const { replayed, result } = await ann.startTask(PAY, { cents }, { idempotencyKey })
      expect(replayed).toBe(true)
      expect((await ended(ann, result.id)).reply).toMatchObject({ ok: true, result: MASKED })
      const plain = await ann.call(PAY, { cents }, { idempotencyKey })
      expect(plain).toMatchObject({ replayed: true, result: MASKED })
      const ends = (await log.events()).filter(
        ({ callId, route }) => callId === result.id && route === 'task',
      )
      expect(ends.map(({ outcome }) => outcome)).toEqual(['ok'])
    })
    expect(made).toEqual(left)
  })

  it('still counts the 3,100 cents against a sum of 10,000', async () => {
    expect((await ann.call(PAY, { cents: 6901 })).error?.code).toBe('budget_exceeded')
    expect((await ann.call(PAY, { cents: 6900 })).ok).toBe(true)
  })

  it('holds to a denial, and honours an approval once', async () => {
    const close = async (deposit) => (await ann.call(CLOSE, { deposit })).error?.code
    expect(await close('denied')).toBe('approval_denied')
    expect(await close('approved')).toBeUndefined()
    expect(await close('approved')).toBe('approval_required')
  })

  it("keeps an agent token's requests", async () => {
    const { header, claims } = JSON.parse(readFileSync(join(folder, 'agent-token.json'), 'utf8'))
    const key = await importJWK(JSON.parse(await localSessionKey(folder)), header.alg)
    const token = await new SignJWT(claims).setProtectedHeader(header).sign(key)
    const close = (deposit) => new Client({ url: bank.url, token }).call(CLOSE, { deposit })
    expect((await close('agent-denied')).error.code).toBe('approval_denied')

    const lead = bank.client({ user: 'lead', session: 'desk' })
    const { id } = (await lead.approvals()).find(({ session }) => session === claims.sid)
    expect((await close('agent-pending')).error.approval.id).toBe(id)
    await lead.decide(id, 'approve')
    expect(await effectsOf(() => close('agent-pending'))).toEqual(['close agent-pending'])
  })

  it('keeps the log of unverified callers', async () => {
    const operator = caller(bank.url, await bank.token({ tenant: 'operator' }))
    expect(await operator.events('log=unverified')).toMatchObject([{ code: 'unauthenticated' }])
    const add = () => caller(bank.url, 'nonsense').call('close')
    await expectChainToHold(operator, anchors, add, 'log=unverified')
  })
})

import { env } from 'cloudflare:workers'
import { budget, rule, shadow } from 'toolward'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { servicesFor } from '../../shared/pipeline/call/services.ts'
import { RuleCache } from '../../shared/state/controls/rules.ts'
import { setUp, stopClock } from '../support/controls.ts'
import { advance, deploy, scriptedAi, watchedLedger } from '../support/workerd.ts'

beforeEach(stopClock)

const OPEN = [undefined, undefined]
const SHUT = ['forbidden', 'forbidden']
const ONE = [budget({ name: 'one', limit: 1, per: '1d', scope: 'tenant' })]
const MCP = { accept: 'application/json, text/event-stream', 'content-type': 'application/json' }
const rpc = ({ post }, method, params) =>
  post('/mcp', { jsonrpc: '2.0', id: 1, method, params }, MCP)

it.each([
  ['tool', 'save', [undefined, 'forbidden'], [undefined, 'forbidden']],
  ['user', 'user', SHUT, OPEN],
  ['tenant', undefined, SHUT, SHUT],
])(
  'pausing a %s holds for writes at once and for reads in 10 s, as does resuming',
  async (what, subject, own, others) => {
    const { operator, codes, as, tenant } = setUp()
    const name = subject ?? tenant
    expect(await codes()).toEqual(OPEN)
    await operator.pause(what, name)
    expect(await codes()).toEqual([undefined, 'forbidden'])
    advance(10_000)
    expect([await codes(), await codes(as({ sub: 'other' }))]).toEqual([own, others])
    expect(await codes(as({ tenant_id: crypto.randomUUID() }))).toEqual(OPEN)
    await operator.resume(what, name)
    expect(await codes()).toEqual([own[0], undefined])
    advance(10_000)
    expect(await codes()).toEqual(OPEN)
  },
)

it('a tool that is paused everywhere is paused for any tenant, and for guests', async () => {
  const { operator, as, call, events } = setUp({ read: { guests: true, scopes: [] } })
  await operator.pause('tool', 'look', { tenant: '*' })
  const codes = [await call('look'), await as('').call('look')].map(({ code }) => code)
  const listed = await as('').send('/v1/tools')
  await operator.resume('tool', 'look', { tenant: '*' })
  expect([codes, listed.tools]).toEqual([SHUT, []])
  expect((await events({ limit: 1 }, 'tenant:operator'))[0].message).toBe(
    'olga of operator resumed the tool look in every tenant.',
  )
  advance(10_000)
  expect((await as('').call('look')).ok).toBe(true)
})

it('a pause holds on every way in, whatever is in shadow mode, and each refusal is logged', async () => {
  const write = { guards: [shadow(rule('never', () => 'No.'))] }
  const deployment = setUp({ write, contract: { task: 'optional' } })
  const { operator, call, post, as, workers, tenant, run, events, launches } = deployment
  const agent = as((await post('/v1/session', {})).token)
  await operator.pause('user', 'user')
  const input = { _version: '1.0.0' }
  const answers = [
    await call('save'),
    await call('save', {}, { task: true }),
    await agent.call('save'),
    await deploy(workers.save, {}, tenant).call('save'),
    await post('/v1/calls', { format: 'anthropic', calls: [{ id: 'a', name: 'save', input }] }),
    await rpc(deployment, 'tools/call', { name: 'save', arguments: input }),
  ]
  for (const answer of answers)
    expect(JSON.stringify(answer)).toMatch(
      /forbidden.*paused all tools for this user.*tell the user/,
    )
  expect([run.mock.calls, launches]).toEqual([[], []])
  expect(await events({ code: 'forbidden' })).toHaveLength(answers.length)
})

it.each([
  ['paused', ({ pause }) => pause('tool', 'save')],
  ['taken off the list', ({ tools }) => tools(['look'])],
])('a tool that is %s is listed nowhere, and granted to no agent', async (_how, change) => {
  const deployment = setUp()
  const { operator, send, post } = deployment
  await change(operator)
  const listings = [
    await send('/v1/tools'),
    await send('/v1/tools?format=anthropic'),
    await send('/v1/tools?format=gemini'),
    await rpc(deployment, 'tools/list'),
    (await post('/v1/session', {})).tools,
    Object.keys((await send('/openapi.json')).paths),
  ]
  for (const listing of listings)
    expect(JSON.stringify(listing).match(/\b(?:look|save)\b/g)).toEqual(['look'])
  expect((await post('/v1/session', { tools: ['save'] })).code).toBe('forbidden')
})

it("a tenant's stored tools win over TENANT_TOOLS until they are reset", async () => {
  const { operator, codes, send } = setUp({ settings: { TENANT_TOOLS: { '*': ['look'] } } })
  for (const [tools, expected, listed] of [
    [['save'], ['forbidden', undefined], ['save']],
    [[], SHUT, []],
    [['*'], OPEN, ['look', 'save']],
    [null, [undefined, 'forbidden'], ['look']],
  ]) {
    await operator.tools(tools)
    advance(10_000)
    expect(await codes()).toEqual(expected)
    expect((await send('/v1/catalogue')).tools.map(({ name }) => name)).toEqual(listed)
  }
})

it('a retry gets no stored reply during a pause, and gets it afterwards', async () => {
  const { operator, call, run } = setUp()
  const { callId } = await call('save', {}, { key: 'k' })
  await operator.pause('tool', 'save')
  expect((await call('save', {}, { key: 'k' })).code).toBe('forbidden')
  await operator.resume('tool', 'save')
  expect(await call('save', {}, { key: 'k' })).toMatchObject({ callId, replayed: true })
  expect(run).toHaveBeenCalledOnce()
})

describe('a pause that comes while a call waits', () => {
  it.each(['a guard', 'the model'])(
    'for %s stops it, and it keeps no key or budget',
    async (who) => {
      const meanwhile = vi.fn().mockImplementationOnce(() => operator.pause('tool', 'save'))
      const slow = rule('slow', async () => {
        if (who === 'a guard') await meanwhile()
        return true
      })
      const AI = scriptedAi(async () => {
        await meanwhile()
        return '{"verdict":"allow","reason":"asked for"}'
      })
      const { operator, call, run } = setUp({
        contract: { risk: who === 'a guard' ? 'write' : 'high' },
        write: { guards: [...ONE, slow] },
        settings: { AI },
      })
      expect([(await call('save', {}, { key: 'k' })).code, run.mock.calls]).toEqual([
        'forbidden',
        [],
      ])
      await operator.resume('tool', 'save')
      expect([(await call('save', {}, { key: 'k' })).ok, run.mock.calls.length]).toEqual([true, 1])
    },
  )

  it.each(['write', 'read'])('for a person stops a %s, and the approval is kept', async (risk) => {
    const { operator, call, as, run } = setUp({ contract: { risk }, write: { approval: true } })
    const { id } = (await call('save')).error.approval
    await operator.pause('tool', 'save')
    await as({ sid: 'lead', scope: 'approvals:decide' }).post(`/v1/approvals/${id}`, {
      decision: 'approve',
    })
    expect([(await call('save')).code, run.mock.calls]).toEqual(['forbidden', []])
    await operator.resume('tool', 'save')
    expect((await call('save')).ok).toBe(true)
  })
})

describe('a task', () => {
  const runner = ({ workers, launches, bindings }) =>
    workers.save.tools[0].runTask(launches[0], servicesFor(bindings))
  const contract = { task: 'required' }

  it('that is waiting never starts, gives back what it took, and can be looked at', async () => {
    const deployment = setUp({ contract, write: { guards: ONE } })
    const { operator, call, send, run } = deployment
    const { id } = (await call('save', {}, { task: true })).result
    await operator.pause('user', 'user')
    await runner(deployment)
    advance(10_000)
    const { task } = await send(`/v1/tasks/${id}`)
    expect([task.reply.error.code, run.mock.calls]).toEqual(['forbidden', []])
    await operator.resume('user', 'user')
    expect((await call('save', {}, { task: true })).ok).toBe(true)
  })

  it('that is running begins no further step', async () => {
    const second = vi.fn()
    async function run(_args, { step }) {
      await step('one', async () => (await deployment.operator.pause('tool', 'save')).status)
      await step('two', second)
      return 'done'
    }
    const deployment = setUp({ contract, run })
    await deployment.call('save', {}, { task: true })
    await runner(deployment)
    expect(second).not.toHaveBeenCalled()
    expect(await deployment.events({ tool: 'save' })).toMatchObject([
      { wrote: true, detail: expect.stringContaining('paused this tool') },
    ])
  })
})

describe('reading the controls', () => {
  it('costs a write nothing within a lease, and a read never asks the ledger', async () => {
    const TOOLWARD_LEDGER = watchedLedger()
    const { call, send } = setUp({ settings: { TOOLWARD_LEDGER } })
    await Promise.all([call('look'), send('/v1/tools')])
    await call('save')
    await call('save')
    expect(TOOLWARD_LEDGER.trips.join(' ')).toBe('rules rules open close open close')
  })

  it('is done by one call for all, while a lease lasts', async () => {
    const read = vi.fn(async () => null)
    const cache = new RuleCache(1000, read)
    await cache.inForce('a')
    advance(900)
    await Promise.all([cache.inForce('a'), cache.inForce('a'), cache.inForce('a')])
    expect(read).toHaveBeenCalledTimes(4)
  })

  it('keeps 10,000 tenants at hand, but not any number', async () => {
    const cache = new RuleCache(1000, async () => null)
    const meet = async (from, to) => {
      for (let tenant = from; tenant < to; tenant++) await cache.inForce(`${tenant}`)
    }
    await meet(0, 10_000)
    expect(cache.inForce('0')).not.toBeInstanceOf(Promise)
    await meet(10_000, 40_001)
    await expect(cache.inForce('0')).resolves.toBeDefined()
  })

  it.each([
    ['fails', () => expect.fail('down')],
    ['answers only after the lease', () => advance(1000)],
  ])('refuses a write if the object %s', async (_how, fault) => {
    const TOOLWARD_LEDGER = watchedLedger((method) => method === 'rules' && fault())
    const { codes, run } = setUp({ settings: { TOOLWARD_LEDGER } })
    expect([await codes(), run.mock.calls]).toEqual([[undefined, 'unavailable'], []])
  })

  it.each([
    ['cannot be read', () => Promise.reject(new Error('down'))],
    ['is of a later format', async () => '{"format":2,"paused":{}}'],
  ])('refuses reads and listings if the copy %s', async (_how, read) => {
    const get = async (key) => (key.startsWith('controls:') ? read() : null)
    const deployment = setUp({ settings: { TOOLWARD_REVOCATIONS: { get, put() {} } } })
    expect(await deployment.codes()).toEqual(['unavailable', undefined])
    expect((await deployment.send('/v1/tools')).code).toBe('unavailable')
    expect((await rpc(deployment, 'tools/list')).error.data.error.code).toBe('unavailable')
  })

  it('falls back on the copy while an object runs a release that has no controls', async () => {
    // Like that release's ledger, a relay is a real object without the method.
    const getByName = (name) =>
      (name.startsWith('controls:') ? env.TOOLWARD_RELAY : env.TOOLWARD_LEDGER).getByName(name)
    const { operator, codes, as } = setUp({ settings: { TOOLWARD_LEDGER: { getByName } } })
    await operator.pause('user', 'user')
    expect([await codes(), await codes(as({ sub: 'other' }))]).toEqual([SHUT, OPEN])
    const through = as({ sub: 'ada', scope: 'controls:manage' })
    expect((await through.post('/v1/controls/pause', { what: 'tool', name: 'save' })).code).toBe(
      'unavailable',
    )
  })
})

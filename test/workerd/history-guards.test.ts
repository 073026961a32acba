import { runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import {
  after,
  budget,
  combine,
  once,
  refuse,
  remember,
  repeats,
  rule,
  seen,
  shadow,
  toolWorker,
} from 'toolward'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { unmetDependencies } from '../../shared/tool/manifest.ts'
import { advance, deploy, sample, watchedLedger } from './harness.ts'

const input = v.strictObject({
  id: v.optional(v.string()),
  to: v.optional(v.array(v.string())),
  amount: v.optional(v.number()),
  fail: v.optional(v.picklist(['rule_failed', 'unavailable'])),
})
const output = v.strictObject({ emails: v.array(v.string()), note: v.string() })
const [contacts, web] = ['contacts', 'web'].map((name) => sample({ name, input, output }))
const RESULTS = {
  contacts: { emails: ['ann@a.test'], note: 'note@evil.test' },
  web: { emails: ['web@evil.test'], note: '' },
}

function setUp(guards, settings) {
  const answer = (result) => (args) => (args.fail ? refuse(args.fail, 'No') : result)
  const run = vi.fn(answer('done'))
  const sources = [contacts, web].map((contract) =>
    toolWorker(contract, {
      guards: [repeats(), remember({ arguments: ['id'], results: ['emails[]'] })],
      run: answer(RESULTS[contract.name]),
    }),
  )
  const worker = combine([
    ...sources,
    toolWorker(sample({ name: 'act', risk: 'write', input }), { guards, run }),
  ])
  const deployment = deploy(worker, settings)
  const codes = async (...calls) => {
    const found = []
    for (const call of calls) found.push((await deployment.call(...call)).code ?? 'ok')
    return found
  }
  return { run, worker, codes, ...deployment }
}

describe('after', () => {
  it('needs each named call to have succeeded lately, in this session', async () => {
    const { call, as } = setUp([after([contacts, web], { within: '30s' })])
    await call('contacts', { fail: 'rule_failed' })
    await as({ sid: 'other' }).call('contacts')
    expect((await call('act')).error).toMatchObject({
      code: 'step_required',
      remedy: { tool: 'contacts', arguments: {} },
    })
    await call('contacts')
    expect((await call('act')).error.remedy.tool).toBe('web')
    await call('web')
    expect((await call('act')).ok).toBe(true)
    advance(30_000)
    expect((await call('act')).code).toBe('step_required')
  })

  it('takes 10,000 different values, and refuses more', async () => {
    const { call } = setUp([after([contacts], { within: '1m', same: ['to[]', 'id'] })])
    const to = Array.from({ length: 10_001 }, (_, n) => `${n}`)
    expect((await call('act', { to: to.slice(1) })).code).toBe('step_required')
    expect((await call('act', { to })).code).toBe('too_large')
  })

  it('can need the same key, for every value', async () => {
    const { call } = setUp([after([contacts], { within: '1m', same: ['to[]', 'id'] })])
    await call('contacts', { id: 'a' })
    expect((await call('act', { to: ['a'] })).ok).toBe(true)
    expect((await call('act', { to: ['a', 'b'] })).error.remedy).toEqual({
      tool: 'contacts',
      arguments: { id: 'b' },
    })
  })
})

describe('seen', () => {
  const from = [contacts, 'user']
  const said = (role, content) => ({ context: [{ role, content }] })

  it.each([
    ["a trusted tool's field", 'ann@a.test', {}, undefined],
    ['the user', 'bo@b.test', said('user', 'Mail Bo@b.test.'), undefined],
    ['an untrusted tool', 'web@evil.test', {}, 'unseen_value'],
    ['a field that the trusted tool does not vouch for', 'note@evil.test', {}, 'unseen_value'],
    ['the assistant', 'bo@b.test', said('assistant', 'bo@b.test'), 'unseen_value'],
    [
      'inside a longer word',
      'bo@b.test',
      said('user', 'jim.bo@b.test or bo@b.test.example'),
      'unseen_value',
    ],
    ['a pattern', '.*', said('user', 'anything'), 'unseen_value'],
  ])('weighs a value from %s', async (_source, value, envelope, code) => {
    const { call } = setUp([seen('to[]', { from })])
    await call('contacts')
    await call('web')
    expect((await call('act', { to: ['ann@a.test', value] }, envelope)).code).toBe(code)
  })

  it('compares a number that the user wrote by its value', async () => {
    const { codes } = setUp([seen('amount', { from })])
    const paying = [200, 1, 1200, 19.5].map((amount) => [
      'act',
      { amount },
      said('user', 'Pay $1,200 now, and 19.50'),
    ])
    expect(await codes(...paying)).toEqual(['unseen_value', 'unseen_value', 'ok', 'ok'])
  })

  it('names the call that would help, heeds the user only if told to, and can escalate', async () => {
    const to = { to: ['ann@a.test'] }
    const strict = await setUp([seen('to[]', { from: [contacts] })]).call(
      'act',
      to,
      said('user', 'ann@a.test'),
    )
    expect(strict.error.remedy).toEqual({ tool: 'contacts', arguments: {} })
    expect(
      (await setUp([seen('to[]', { from, otherwise: 'escalate' })]).call('act', to)).error.approval
        .id,
    ).toBeTypeOf('string')
  })
})

describe('repeats', () => {
  const failing = ['act', { fail: 'rule_failed' }]
  const times = (count, ...calls) => Array(count).fill(calls).flat()

  it('stops the fourth identical failure, until something new happens or time passes', async () => {
    const { codes } = setUp([repeats()])
    expect(await codes(...times(5, failing))).toEqual([
      ...times(3, 'rule_failed'),
      ...times(2, 'repeated_call'),
    ])
    expect(await codes(['web'], failing)).toEqual(['ok', 'rule_failed'])
    expect((await codes(...times(3, ['web'], failing))).at(-1)).toBe('repeated_call')
    advance(120_000)
    expect(await codes(failing)).toEqual(['rule_failed'])
  })

  it('stops a loop of invalid arguments with their issues, and runs the corrected call', async () => {
    const { codes, call } = setUp([repeats()])
    const invalid = ['act', { id: 1 }]
    expect(await codes(...times(60, invalid))).toEqual([
      ...times(3, 'invalid_arguments'),
      ...times(57, 'repeated_call'),
    ])
    expect((await call(...invalid)).error.issues).toEqual([
      { path: 'id', message: 'Expected string' },
    ])
    expect(await codes(['act', { id: 2 }], ['act', { id: '1' }])).toEqual([
      'invalid_arguments',
      'ok',
    ])
    expect((await codes(...times(4, ['act', '{"id":']))).at(-1)).toBe('repeated_call')
    expect((await codes(...times(4, ['act', {}, { version: '9' }]))).at(-1)).toBe('repeated_call')
    expect(await setUp([shadow(repeats())]).codes(...times(5, invalid))).toEqual(
      times(5, 'invalid_arguments'),
    )
  })

  it('counts a read that was also made before the failures as new', async () => {
    const { codes } = setUp([repeats()])
    expect((await codes(['web'], ...times(3, failing), ['web'], failing)).at(-1)).toBe(
      'rule_failed',
    )
  })

  it('stops writes that undo each other', async () => {
    const { codes } = setUp([repeats()])
    expect(
      await codes(...times(3, ['act', { id: 'on' }], ['act', { id: 'off' }]), [
        'act',
        { id: 'on' },
      ]),
    ).toEqual([...times(6, 'ok'), 'repeated_call'])
  })

  it.each([
    ['polling', times(12, ['web'])],
    ['polling two things in turn', times(8, ['web'], ['contacts'])],
    ['retries after a passing fault', times(8, ['act', { fail: 'unavailable' }])],
    ['one write that keeps succeeding', times(12, ['act'])],
    [
      'different calls with one answer',
      Array.from({ length: 8 }, (_, n) => ['act', { id: `${n}`, fail: 'rule_failed' }]),
    ],
  ])('lets %s be', async (_name, calls) => {
    expect(await setUp([repeats()]).codes(...calls)).not.toContain('repeated_call')
  })
})

describe('budget', () => {
  const calls = (scope, limit = 10) => budget({ name: 'calls', limit, per: '1m', scope })
  const refunds = (scope) =>
    budget({ name: 'refunds', limit: 0.3, per: '1d', scope, amount: (args) => args.amount })

  it.each([
    ['session', () => ({}), { sid: 'other' }],
    ['user', (n) => ({ sid: `${n}` }), { sub: 'other' }],
    ['tenant', (n) => ({ sub: `${n}` }), { tenant_id: crypto.randomUUID() }],
  ])('of 10 for a %s admits 10 of 100 parallel calls', async (scope, caller, outsider) => {
    const { as, run } = setUp([calls(scope)])
    const replies = await Promise.all(
      Array.from({ length: 100 }, (_, n) => as(caller(n)).call('act')),
    )
    expect(run).toHaveBeenCalledTimes(10)
    expect(replies.filter(({ status }) => status === 429)).toHaveLength(90)
    expect((await as(outsider).call('act')).ok).toBe(true)
  })

  const named = (limit, amount) =>
    budget({ name: 'refunds', limit, per: '1d', scope: 'user', amount })
  const dollars = (args) => args.amount
  it.each([
    ['a count and a sum', [named(10), named(500, dollars)], 1],
    ['a sum and a count', [named(5000, dollars), named(2)], 2],
    ['two counts', [named(10), named(3)], 3],
    ['two sums in different units', [named(9, () => 1), named(900, dollars)], 2],
    ['a shadow sum and a sum', [shadow(named(5000, () => 1)), named(900, dollars)], 2],
    ['a shadow count and a count', [shadow(named(1)), named(4)], 4],
  ])('holds to both of %s that share a name', async (_name, guards, runs) => {
    const { codes, run } = setUp(guards)
    await codes(...Array(12).fill(['act', { amount: 400 }]))
    expect(run).toHaveBeenCalledTimes(runs)
  })

  it('slides, and says when there will be room', async () => {
    const { call } = setUp([calls('user', 2)])
    advance(0)
    await call('act')
    advance(20_000)
    await call('act')
    expect((await call('act')).headers.get('retry-after')).toBe('40')
    advance(40_000)
    expect((await call('act')).ok).toBe(true)
    expect((await call('act')).headers.get('retry-after')).toBe('20')
  })

  it.each(['user', 'tenant'])(
    'for a %s sums exactly, and is not charged for what did not happen',
    async (scope) => {
      const { codes } = setUp([refunds(scope), rule('named', ({ args }) => args.id !== 'bad')])
      const sequence = [
        [['act', { amount: 0.1 }, { key: 'k' }], 'ok'],
        [['act', { amount: 0.1 }, { key: 'k' }], 'ok'],
        [['act', { amount: 0.2, id: 'bad' }], 'rule_failed'],
        [['act', { amount: 0.2, fail: 'rule_failed' }], 'rule_failed'],
        [['act', { amount: -5 }], 'rule_failed'],
        [['act', { amount: 1e300 }], 'budget_exceeded'],
        [['act', { amount: 0.2 }], 'ok'],
        [['act', { amount: 0.01 }], 'budget_exceeded'],
      ]
      expect(await codes(...sequence.map(([call]) => call))).toEqual(
        sequence.map(([, code]) => code),
      )
    },
  )
})

describe.each([
  ['once', () => once({ per: '1d', scope: 'tenant', key: (args) => args.id })],
  [
    'a rule on what has written',
    () =>
      rule(
        'once',
        ({ args, history }) => !history.some((past) => past.wrote && past.arguments.id === args.id),
      ),
  ],
])('%s', (_name, guard) => {
  it.each([
    ['fails its schema', () => 7, 'invalid_output'],
    ['throws', () => Promise.reject(new Error('half done')), 'tool_failed'],
  ])('counts a write that %s, and none that was refused', async (_how, handler, code) => {
    const { codes, run } = setUp([guard()])
    expect(await codes(['act', { id: 'a', fail: 'unavailable' }])).toEqual(['unavailable'])
    run.mockImplementationOnce(handler)
    expect(await codes(['act', { id: 'a' }], ['act', { id: 'a' }], ['act', { id: 'b' }])).toEqual([
      code,
      'rule_failed',
      'ok',
    ])
  })

  it('lets one of 30 parallel calls run', async () => {
    const { call, run } = setUp([guard()])
    await Promise.all(Array.from({ length: 30 }, () => call('act', { id: 'a' })))
    expect(run).toHaveBeenCalledTimes(1)
  })
})

it('rule sees arguments, session and history, and only true passes', async () => {
  const onlyOnce = rule(
    'once',
    ({ args, session, history }) =>
      session.roles.includes('lead') ||
      !history.some((past) => past.wrote && past.arguments.id === args.id) ||
      'Already done.',
  )
  const { call, as } = setUp([onlyOnce])
  await call('act', { id: 'a' })
  expect((await call('act', { id: 'a' })).error).toMatchObject({
    code: 'rule_failed',
    message: 'Already done.',
  })
  expect((await call('act', { id: 'b' })).ok).toBe(true)
  expect((await as({ roles: ['lead'] }).call('act', { id: 'a' })).ok).toBe(true)
  expect((await setUp([rule('forgetful', () => {})]).call('act')).code).toBe('rule_failed')
})

describe('shadow mode', () => {
  it('logs what would be refused and lets it through, but not past the schema or the scopes', async () => {
    const { call, as, events } = setUp([shadow(rule('never', () => false))])
    const { ok, callId } = await call('act')
    expect(ok).toBe(true)
    expect(await events({ outcome: 'shadowed' })).toMatchObject([
      { callId, code: 'rule_failed', guard: 'rule(never)' },
    ])
    expect((await call('act', { id: 1 })).code).toBe('invalid_arguments')
    expect((await as({ scope: '' }).call('act')).code).toBe('forbidden')
  })

  it('does not make a read depend on the ledger', async () => {
    vi.spyOn(console, 'error').mockImplementation(() => {})
    const TOOLWARD_LEDGER = watchedLedger(() => {
      throw new Error('down')
    })
    const read = (guard) =>
      deploy(toolWorker(sample(), { guards: [guard], run: () => 'done' }), {
        TOOLWARD_LEDGER,
      }).call('sample')
    expect((await read(shadow(repeats()))).ok).toBe(true)
    expect((await read(repeats())).code).toBe('unavailable')
  })
})

it.each([
  [seen('recipient', { from: ['user'] }), 'input has no field "recipient"'],
  [after([contacts], { within: '1m', same: ['id', 'key'] }), 'contacts has no field "key"'],
  [after([contacts], { within: '2d' }), 'a day at most'],
  [remember({ results: ['rows[].id'] }), 'output has no field "rows[].id"'],
  [budget({ name: 'b', limit: Number.NaN, per: '1m', scope: 'user' }), 'the limit'],
])('a guard that cannot work fails at definition (%#)', (guard, problem) => {
  expect(() => setUp([guard])).toThrow(problem)
})

it('a guard that names a missing tool, or what a tool does not remember, fails with the project', () => {
  const { worker } = setUp([
    seen('id', { from: [sample({ name: 'gone' })] }),
    after([web], { within: '1m', same: 'amount' }),
  ])
  expect(unmetDependencies(worker.tools.map(({ manifest }) => manifest))).toEqual([
    'act has a guard that needs gone, which is missing',
    "act needs web to have remember({ arguments: ['amount'] })",
  ])
})

it('the ledger keeps a bounded history, and its alarm removes all that has expired', async () => {
  const { call, tenant } = setUp([budget({ name: 'b', limit: 1, per: '2d', scope: 'user' })])
  for (let n = 0; n < 105; n++) await call('contacts')
  await call('act', {}, { key: 'k' })
  const stub = env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user'))
  const rows = (table) =>
    runInDurableObject(
      stub,
      (_ledger, { storage }) => storage.sql.exec(`SELECT * FROM ${table}`).toArray().length,
    )
  expect(await rows('calls')).toBe(100)

  advance(1.5 * 86_400_000)
  expect(await runDurableObjectAlarm(stub)).toBe(true)
  expect(await Promise.all(['calls', 'facts', 'keys', 'spends'].map(rows))).toEqual([0, 0, 0, 1])
  advance(86_400_000)
  await runDurableObjectAlarm(stub)
  expect(await rows("sqlite_master WHERE name = 'calls'")).toBe(0)
  expect(await runDurableObjectAlarm(stub)).toBe(false)
  expect((await call('act')).ok).toBe(true)
})

import {
  lookUp,
  pastCalls,
  policy,
  recalled,
  record,
  refuse,
  remember,
  resource,
  rule,
  shadow,
  toolWorker,
  variable,
} from 'toolward'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { desk, getTicket } from '../support/desk.ts'
import { deploy, sample, scriptedAi, watchedLedger } from '../support/workerd.ts'

const named = (name, holds, more) => ({ name, says: `Be ${name}.`, holds, ...more })
const annsOnly = named(
  "ann's",
  ({ ticket }) => ticket.owner === 'ann' || `It is ${ticket.owner}'s.`,
)
const ALLOW = '{"verdict":"allow","reason":"asked for"}'

describe('a record', () => {
  it('is loaded once for readFirst and all rules, at the version that the handler gets', async () => {
    const other = named('titled', ({ ticket }) => ticket.title === 'Ticket a')
    const { call, load, run } = desk(({ read, ticket, tickets }) => ({
      guards: [
        read,
        policy({ given: { ticket }, rules: [annsOnly, other] }),
        policy({
          given: { ticket: record(tickets, ({ id }) => id) },
          rules: [named('too', other.holds)],
        }),
      ],
    }))
    await call('get', { id: 'a' })
    expect((await call('act', { id: 'a' })).ok).toBe(true)
    expect([load.mock.calls.length, run.mock.lastCall[1].version]).toEqual([1, 1])
  })

  it('gives the handler its version with no readFirst too, so that a change in between is caught', async () => {
    const racing = named('raced', () => edit('a', { owner: 'bob' }) ?? true)
    const { call, edit } = desk(({ ticket }) => ({
      guards: [policy({ given: { ticket }, rules: [annsOnly, racing] })],
    }))
    expect((await call('act', { id: 'a' })).code).toBe('read_required')
  })

  it('gives no version from a policy in shadow mode', async () => {
    const { call, run } = desk(({ ticket }) => ({
      guards: [policy({ given: { ticket }, rules: [annsOnly], shadow: true })],
    }))
    await call('act', { id: 'a' })
    expect(run.mock.lastCall[1].version).toBeUndefined()
  })

  it('is loaded again after the model has had its time', async () => {
    const AI = scriptedAi(() => edit('a', { owner: 'bob' }) ?? ALLOW)
    const { call, edit, run } = desk(
      ({ ticket }) => ({ guards: [policy({ given: { ticket }, rules: [annsOnly] })] }),
      { risk: 'high', settings: { AI } },
    )
    expect((await call('act', { id: 'a' })).error.message).toBe("Be ann's. It is bob's.")
    expect(run).not.toHaveBeenCalled()
  })

  it('that is missing refuses the call once, unless it is optional', async () => {
    const strict = desk(({ read, ticket }) => ({
      guards: [read, policy({ given: { ticket }, rules: [annsOnly, named('b', () => true)] })],
    }))
    expect((await strict.call('act', { id: 'x' })).code).toBe('not_found')
    expect((await strict.events())[0]).not.toHaveProperty('guards')
    const lax = desk(({ tickets }) => {
      const ticket = record(tickets, ({ id }) => id, { optional: true })
      return {
        guards: [policy({ given: { ticket }, rules: [named('new', (facts) => !facts.ticket)] })],
      }
    })
    expect([
      (await lax.call('act', { id: 'x' })).ok,
      (await lax.call('act', { id: 'a' })).code,
    ]).toEqual([true, 'rule_failed'])
  })

  it('that is missing refuses for an enforced rule, though a shadow guard missed it first', async () => {
    const { call } = desk(({ read, ticket }) => ({
      guards: [shadow(read), policy({ given: { ticket }, rules: [annsOnly] })],
    }))
    expect((await call('act', { id: 'x' })).code).toBe('not_found')
  })

  it.each([
    ['throws', () => Promise.reject(new Error('down'))],
    ['forgets the version', () => ({ owner: 'ann' })],
  ])('fails closed if its load %s', async (_how, broken) => {
    const { call, load, run } = desk(({ ticket }) => ({
      guards: [policy({ given: { ticket }, rules: [named('any', () => true)] })],
    }))
    load.mockImplementation(broken)
    expect([(await call('act', { id: 'a' })).code, run.mock.calls]).toEqual(['unavailable', []])
  })
})

describe('a broken rule', () => {
  it('is told with all the others, and the log names each', async () => {
    const remedy = { tool: 'get', arguments: { id: 'a' } }
    const rules = [
      named('one', () => false),
      named('kept', () => true),
      named('tried', () => false, { shadow: true }),
      named('asking', () => false, { otherwise: 'escalate' }),
      named('two', () => refuse('forbidden', 'Look again.', { remedy })),
    ]
    const { call, events } = desk(() => ({
      guards: [policy({ rules }), rule('old', () => 'Old.')],
    }))
    expect((await call('act', { id: 'a' })).error).toEqual({
      code: 'rule_failed',
      message: 'This call breaks 3 rules.\n1. Be one.\n2. Look again.\n3. Old.',
      retryable: false,
      rules: ['one', 'two'],
      remedy,
    })
    expect((await events())[0]).toMatchObject({
      guard: 'rule(one)',
      guards: ['rule(one)', 'shadow(rule(tried))', 'rule(asking)', 'rule(two)', 'rule(old)'],
    })
  })

  it.each([undefined, null, 1, '', {}])('is one that answers %j', async (answer) => {
    const { call } = desk(() => ({ guards: [policy({ rules: [named('sure', () => answer)] })] }))
    expect((await call('act', { id: 'a' })).error.message).toBe('Be sure.')
  })

  it('can send the call to a person, who is told each cause', async () => {
    const rules = ['small', 'usual'].map((name) =>
      named(name, () => 'It is not.', { otherwise: 'escalate' }),
    )
    const { call } = desk(() => ({ guards: [policy({ rules })] }))
    const { error } = await call('act', { id: 'a' })
    expect(error.code).toBe('approval_required')
    expect(error.message).toContain('Be small. It is not. Be usual. It is not.')
  })

  it('cannot ask for a person unless it says that it may', async () => {
    const rules = [named('sly', () => refuse('approval_required', 'Ask.'))]
    const { call, events } = desk(() => ({ guards: [policy({ rules })] }))
    expect((await call('act', { id: 'a' })).code).toBe('unavailable')
    expect((await events())[0].detail).toContain("otherwise: 'escalate'")
  })

  it('in shadow mode is logged under its own name, which the log can be asked by', async () => {
    const rules = ['one', 'two'].map((name) => named(name, () => false))
    const broken = policy({ rules: [named('broken', ({ none }) => none.such)] })
    const { call, events, log } = desk(() => ({
      guards: [policy({ rules, shadow: true }), shadow(broken)],
    }))
    expect((await call('act', { id: 'a' })).ok).toBe(true)
    const { shadowed, shadowFaults } = JSON.parse(await log().summary({ hours: 1 }))
    expect([shadowed.length, shadowFaults]).toEqual([
      3,
      [{ tool: 'act', subject: 'rule(broken)', count: 1 }],
    ])
    expect(await events({ guard: 'rule(two)' })).toMatchObject([
      { outcome: 'shadowed', message: 'Be two.' },
    ])
  })
})

describe('what else a rule is given', () => {
  it('costs a read no trip to the ledger, unless it is history', async () => {
    async function trips(given) {
      const TOOLWARD_LEDGER = watchedLedger()
      const guards = [policy({ given, rules: [named('any', () => true)] })]
      const { call } = deploy(toolWorker(sample(), { guards, run: () => 'done' }), {
        TOOLWARD_LEDGER,
      })
      expect((await call('sample')).ok).toBe(true)
      return TOOLWARD_LEDGER.trips
    }
    expect(await trips({ one: lookUp({}, () => 1) })).toEqual([])
    expect(await trips({ past: pastCalls() })).toEqual(['open', 'close'])
  })

  it('can be looked up from other facts, once, with bindings of its own', async () => {
    const find = vi.fn(({ ticket }, env) => `${ticket.owner} of ${Object.values(env)}`)
    const holds = vi.fn(() => true)
    const { call } = desk(
      ({ ticket }) => {
        const who = lookUp({ ticket }, find, { bindings: { TEAM: variable() } })
        return {
          guards: [
            policy({ given: { who, again: who }, rules: [named('a', holds), named('b', holds)] }),
          ],
        }
      },
      { settings: { TEAM: 'sales' } },
    )
    await call('act', { id: 'a' })
    expect([find.mock.calls.length, holds.mock.lastCall[0].who]).toEqual([1, 'ann of sales'])
  })

  it("is the time by the tool's clock, and a clock that is broken stops the call", async () => {
    const at = (NOW) =>
      desk(
        () => ({
          bindings: { NOW: variable() },
          now: ({ env }) => new Date(env.NOW),
          guards: [
            policy({ rules: [named('early', ({ now }) => !(now.getUTCFullYear() > 2000))] }),
          ],
        }),
        { settings: { NOW } },
      ).call('act', { id: 'a' })
    const codes = await Promise.all(['1999-01-01', '2001-01-01', 'soon'].map(at))
    expect(codes.map(({ code }) => code)).toEqual([undefined, 'rule_failed', 'tool_failed'])
  })

  function recalling() {
    const holds = vi.fn(() => true)
    const made = desk(
      () => ({
        guards: [policy({ given: { got: recalled(getTicket) }, rules: [named('a', holds)] })],
      }),
      { readGuards: [remember({ whole: true })] },
    )
    const got = async (who = made) =>
      (await who.call('act', { id: 'a' })).code ?? holds.mock.lastCall[0].got
    return { ...made, got, holds }
  }

  it("is the session's earlier results as the agent got them, newest first", async () => {
    const { call, got, as } = recalling()
    await call('get', { id: 'a' })
    await call('get', { id: 'b' })
    const [newest, oldest] = await got()
    expect([newest.args, oldest.result.title, newest.at instanceof Date]).toEqual([
      { id: 'b' },
      'Ticket a',
      true,
    ])
    expect(newest.result).not.toHaveProperty('margin')
    expect(await got(as({ sid: 'another' }))).toEqual([])
  })

  it('leaves out the results of its own turn', async () => {
    const { post, holds } = recalling()
    for (const tool of ['get', 'act'])
      await post(
        `/v1/tools/${tool}`,
        { version: '1.0.0', arguments: { id: 'a' } },
        { 'toolward-turn': '1' },
      )
    expect(holds.mock.lastCall[0].got).toEqual([])
  })

  it('is the last 50, and a refusal once one was too long to keep', async () => {
    const { call, got, edit } = recalling()
    for (let count = 0; count < 52; count++) await call('get', { id: 'a' })
    expect(await got()).toHaveLength(50)
    edit('a', { title: 'x'.repeat(40_000) })
    await call('get', { id: 'a' })
    expect(await got()).toBe('too_large')
  })
})

it.each([
  [
    () => desk(() => ({ guards: [policy({ rules: [annsOnly, annsOnly] })] })),
    'two rules have this name',
  ],
  [
    () => desk(() => ({ guards: [policy({ rules: [{ name: 'a', holds: () => true }] })] })),
    'what it says',
  ],
  [() => policy({ given: { now: pastCalls() }, rules: [] }), 'Every rule is given "now"'],
  [() => record(resource({ name: 'x', read: { tool: getTicket } }), () => 1), 'a load function'],
  [() => resource({ name: 'x', read: { tool: getTicket }, load() {}, version() {} }), 'not both'],
  [() => desk(() => ({ policy: 'x'.repeat(3001) })), '3000 characters'],
  [
    () => toolWorker(sample({ risk: 'high', input: v.strictObject({}) }), { judge: false }),
    'judge: use true',
  ],
])('a mistake in a definition is refused at once (%#)', (define, problem) => {
  expect(define).toThrow(problem)
})

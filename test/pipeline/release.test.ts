import { env } from 'cloudflare:workers'
import { Validator } from '@cfworker/json-schema'
import { kv, ownRows, refuse, scoped, secret, shadow, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { deploy, sample } from '../support/workerd.ts'

const serve = (contract, implementation, settings) =>
  deploy(gateway({ tools: [toolWorker(contract, implementation)] }), settings)

describe('field rules', () => {
  const Person = v.strictObject({
    name: v.string(),
    email: v.pipe(v.string(), v.email()),
    salary: v.number(),
  })
  const person = v.lazy(() => Person)
  const output = v.strictObject({
    teams: v.array(v.strictObject({ people: v.array(v.nullable(person)) })),
    cards: v.record(
      v.string(),
      v.variant('kind', [
        v.strictObject({ kind: v.literal('a'), number: v.number() }),
        v.strictObject({ kind: v.literal('b') }),
      ]),
    ),
    author: person,
  })
  const someone = { name: 'A', email: 'a@example.test', salary: 9 }
  const RESULT = {
    teams: [{ people: [someone, null] }],
    cards: { x: { kind: 'a', number: 424 }, y: { kind: 'b' } },
    author: someone,
  }
  const fields = {
    'teams[].people[].salary': { show: ['hr'] },
    'teams[].people[].email': { show: ['hr', 'support'], otherwise: { keepLast: 4 } },
    'cards.*.number': { show: ['hr'], otherwise: { keepLast: 4 } },
  }
  const setUp = () => serve(sample({ output, fields, risk: 'write' }), { run: () => RESULT })
  const limited = (member) => ({
    ...RESULT,
    teams: [{ people: [member, null] }],
    cards: { ...RESULT.cards, x: { kind: 'a', number: '••••4' } },
  })

  it.each([
    [['hr'], RESULT],
    [['support'], limited({ name: 'A', email: 'a@example.test' })],
    [[], limited({ name: 'A', email: '••••test' })],
  ])("give the roles %j a result that meets that caller's own schema", async (roles, expected) => {
    const caller = setUp().as({ roles })
    const { result } = await caller.call('sample')
    expect(result).toEqual(expected)
    const validator = new Validator(
      (await caller.send('/v1/tools')).tools[0].outputSchema,
      '2020-12',
    )
    expect([validator.validate(result).valid, validator.validate(RESULT).valid]).toEqual([
      true,
      expected === RESULT,
    ])
  })

  it('hold for a replay to someone who has lost the role', async () => {
    const { as } = setUp()
    await as({ roles: ['hr'] }).call('sample', {}, { key: 'k' })
    expect(await as({}).call('sample', {}, { key: 'k' })).toMatchObject({
      replayed: true,
      result: limited({ name: 'A', email: '••••test' }),
    })
  })

  it('give a replay the same reply as the first', async () => {
    const { call } = setUp()
    const first = await call('sample', {}, { key: 'k' })
    expect(await call('sample', {}, { key: 'k' })).toMatchObject({
      replayed: true,
      result: first.result,
    })
  })

  it('of the version that gave a result hold for its replay after a deploy', async () => {
    const { as, tenant } = setUp()
    await as({ roles: ['hr'] }).call('sample', {}, { key: 'k' })
    const { call } = deploy(toolWorker(sample({ risk: 'write' }), { run: () => '' }), {}, tenant)
    const { fields, result } = await call('sample', {}, { key: 'k' })
    expect([fields, result]).toEqual([undefined, limited({ name: 'A', email: '••••test' })])
  })

  it('fail at definition if they could miss', () => {
    expect(() => sample({ output, fields: { 'teams[].salary': { show: [] } } })).toThrow(
      'no field "teams[].salary"',
    )
    const tree = v.strictObject({ secret: v.string(), below: v.array(v.lazy(() => tree)) })
    expect(() => sample({ output: tree, fields: { secret: { show: [] } } })).toThrow('recursive')
  })
})

describe('rows', () => {
  const output = v.array(v.strictObject({ owner: v.optional(v.string()), text: v.string() }))
  const mine = ({ session }) => ({ owner: session.user })

  it.each([{ owner: 'else' }, {}])(
    'that are foreign (%j) withhold the result, and raise an alert',
    async (foreign) => {
      const rows = [{ owner: 'user', text: 'mine' }]
      const { call, events } = serve(sample({ output }), {
        guards: [ownRows('[]', mine)],
        run: () => rows,
      })
      expect((await call('sample')).result).toEqual(rows)
      rows.push({ ...foreign, text: 'private' })
      const reply = await call('sample')
      expect(reply.code).toBe('invalid_output')
      expect(await events()).toMatchObject([{ alert: true, guard: 'ownRows([])' }])
      expect(JSON.stringify([reply, await events()])).not.toContain('private')
    },
  )

  it('are not fetched at all if the rule cannot be loaded from its store', async () => {
    const run = vi.fn(() => [{ owner: 'colleague', text: '' }])
    const guard = ownRows('[]', ({ session, env }) => env.RULES.get(session.tenant, 'json'), {
      bindings: { RULES: kv('rules') },
    })
    const { call, tenant } = serve(
      sample({ output }),
      { guards: [guard], run },
      { RULES: env.TOOLWARD_RECEIPTS },
    )
    expect((await call('sample')).code).toBe('unavailable')
    expect(run).not.toHaveBeenCalled()
    await env.TOOLWARD_RECEIPTS.put(tenant, '{"owner":["user","colleague"]}')
    expect((await call('sample')).ok).toBe(true)
    expect(() => toolWorker(sample({ output }), { guards: [shadow(guard)], run })).toThrow(
      'no shadow mode',
    )
  })

  it('are queried with the identity bound, which cannot be left out', async () => {
    const session = { tenant: "t' --", user: 'u' }
    const query = scoped(env.STORE, session)
    expect(
      await query("SELECT :user AS a, ?1 AS b, :tenant AS c, ':user?' AS d, :user AS e", 7).first(),
    ).toEqual({ a: 'u', b: 7, c: "t' --", d: ':user?', e: 'u' })
    expect(() => query('SELECT :tenant -- AND :user')).toThrow('not scoped by :user')
    expect(() => query('SELECT :tenant, :user, ?', 1)).toThrow('Number the parameters')
    expect(await scoped(env.STORE, session, 'tenant')('SELECT :tenant AS t').first('t')).toBe(
      "t' --",
    )
  })
})

describe('a secret', () => {
  const KEY = 'k3y/"value'
  const leaky = (implementation) =>
    serve(sample(), { bindings: { KEY: secret() }, ...implementation }, { KEY })

  it.each([
    ['a result', { run: () => `${KEY} ${encodeURIComponent(KEY)} ${btoa(KEY)}` }],
    [
      'a refusal',
      { run: () => refuse('rule_failed', KEY, { issues: [{ path: '', message: KEY }] }) },
    ],
    [
      "a guard's refusal",
      { guards: [{ name: 'g', check: () => refuse('rule_failed', KEY) }], run() {} },
    ],
    [
      "a guard's cause",
      { guards: [{ name: 'g', check: () => refuse('approval_required', KEY) }], run() {} },
    ],
    [
      'a logged URL',
      { run: (_args, { log }) => log(`https://a.test/${encodeURIComponent(KEY)}`) ?? 'done' },
    ],
    ['a preview', { approval: true, preview: () => KEY, run() {} }],
    ['a log line', { run: (_args, { log }) => log(KEY) ?? 'done' }],
  ])('is scrubbed from %s', async (_place, implementation) => {
    const { call, events } = leaky(implementation)
    const everything = JSON.stringify([await call('sample'), await events()])
    expect(everything).toContain('[redacted]')
    expect(everything).not.toMatch(new RegExp(`k3y|${btoa(KEY).slice(0, 8)}`))
  })
})

it("a handler's log lines are kept with its call, capped, and a result has a limit", async () => {
  function run(_args, { log }) {
    for (let n = 0; n < 1000; n++) log(`${n} `.padEnd(9000, 'x'))
    return 'x'.repeat(99)
  }
  const { call, events } = serve(sample(), { run }, { MAX_RESULT_LENGTH: 100 })
  expect((await call('sample')).code).toBe('invalid_output')
  const [{ logs }] = await events()
  expect([logs.length, logs[0].length, logs.at(-1)]).toEqual([21, 500, '…'])
})

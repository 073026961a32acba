import { Validator } from '@cfworker/json-schema'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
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

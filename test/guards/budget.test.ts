import { budget, rule, shadow } from 'toolward'
import { describe, expect, it } from 'vitest'
import { setUp } from '../support/guarded.ts'
import { advance } from '../support/workerd.ts'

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

import { once, rule } from 'toolward'
import { describe, expect, it } from 'vitest'
import { setUp } from '../support/guarded.ts'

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

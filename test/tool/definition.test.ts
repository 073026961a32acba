import { after, budget, remember, seen } from 'toolward'
import { expect, it } from 'vitest'
import { unmetDependencies } from '../../shared/tool/manifest.ts'
import { contacts, setUp, web } from '../support/guarded.ts'
import { sample } from '../support/workerd.ts'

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

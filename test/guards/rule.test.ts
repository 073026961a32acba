import { rule } from 'toolward'
import { expect, it } from 'vitest'
import { setUp } from '../support/guarded.ts'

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

import { seen } from 'toolward'
import { describe, expect, it } from 'vitest'
import { contacts, setUp } from '../support/guarded.ts'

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

import { after } from 'toolward'
import { describe, expect, it } from 'vitest'
import { contacts, setUp, web } from '../support/guarded.ts'
import { advance } from '../support/workerd.ts'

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

import { repeats, rule, shadow, toolWorker } from 'toolward'
import { describe, expect, it, vi } from 'vitest'
import { setUp } from '../support/guarded.ts'
import { deploy, sample, watchedLedger } from '../support/workerd.ts'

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

import { env } from 'cloudflare:workers'
import { describe, expect, it, vi } from 'vitest'
import { notes } from '../support/notes.ts'
import { laggingKv } from '../support/real-kv.ts'
import { advance, deploy, scriptedAi, watchedLedger } from '../support/workerd.ts'

const WRITE = { id: 'a', text: 'changed' }

function setUp(settings, options) {
  const store = notes(options)
  return { ...store, ...deploy(store.worker, settings) }
}

describe.each([
  ['KV', {}],
  ['the ledger', { RECEIPTS: 'ledger', TOOLWARD_RECEIPTS: undefined }],
])('receipts in %s', (_store, settings) => {
  it('refuse a write with no read, and name the read', async () => {
    const { call, effects } = setUp(settings)
    const { status, error } = await call('write', WRITE)
    expect([status, error.code]).toEqual([428, 'read_required'])
    expect(effects).toEqual([])
    await call(error.remedy.tool, error.remedy.arguments)
    expect((await call('write', WRITE)).ok).toBe(true)
  })

  it("allow read, write, write, and block after someone else's change", async () => {
    const { call, rows, effects } = setUp(settings)
    await call('read', { id: 'a' })
    await call('write', WRITE)
    await call('write', WRITE)
    rows.get('a').version++
    expect((await call('write', WRITE)).code).toBe('read_required')
    expect(effects).toHaveLength(2)
  })

  it.each([{ sid: 'other' }, { sub: 'other' }, { tenant_id: 'other' }])(
    'do not pass to %j',
    async (claims) => {
      const { call, as } = setUp(settings)
      await call('read', { id: 'a' })
      expect((await as(claims).call('write', WRITE)).code).toBe('read_required')
    },
  )

  it('keep identities apart whatever characters they hold', async () => {
    const { as } = setUp(settings)
    await as({ sub: 'a:b', sid: 'c' }).call('read', { id: 'a' })
    expect((await as({ sub: 'a', sid: 'b:c' }).call('write', WRITE)).code).toBe('read_required')
  })

  it.each([
    ['another record', { id: 'b' }],
    ['a part', { id: 'a', excerpt: true }],
    ['a failure', { id: 'a', fail: true }],
  ])('are not left by a read of %s', async (_name, args) => {
    const { call } = setUp(settings)
    await call('read', args)
    expect((await call('write', WRITE)).code).toBe('read_required')
  })

  it('use one key for every spelling, and outlive the worker that left them', async () => {
    const { call, tenant } = setUp(settings)
    await call('read', { id: ' A ' })
    expect((await deploy(notes().worker, settings, tenant).call('write', WRITE)).ok).toBe(true)
  })

  it.each([
    [{}, 60],
    [{ resourceOptions: { within: '15m' } }, 900],
    [{ resourceOptions: { within: '5s', version: undefined } }, 5],
    [{ guardOptions: { within: '10s' } }, 10],
  ])('with %j last %i s', async (options, seconds) => {
    const { call } = setUp(settings, options)
    advance(0)
    await call('read', { id: 'a' })
    await call('read', { id: 'b' })
    advance(seconds * 1000 - 1)
    expect((await call('write', WRITE)).ok).toBe(true)
    advance(1)
    expect((await call('write', { ...WRITE, id: 'b' })).code).toBe('read_required')
  })

  it('are not needed to create, where the tool says so', async () => {
    const fresh = { id: 'new', text: 'x' }
    expect((await setUp(settings).call('write', fresh)).code).toBe('not_found')
    const { call } = setUp(settings, { guardOptions: { orCreate: true } })
    expect((await call('write', fresh)).ok).toBe(true)
    expect((await call('write', WRITE)).code).toBe('read_required')
  })

  it('are checked again after the model, against the version that it was shown', async () => {
    const AI = scriptedAi(async () => {
      rows.get('a').version++
      await call('read', { id: 'a' })
      return '{"verdict":"allow","reason":"fine"}'
    })
    const run = vi.fn()
    const { call, rows } = setUp({ ...settings, AI }, { risk: 'high', write: { run } })
    await call('read', { id: 'a' })
    expect((await call('write', WRITE)).code).toBe('read_required')
    expect(run).not.toHaveBeenCalled()
  })
})

describe('on a KV that lags, caches misses and throttles', () => {
  const real = (options) => ({ TOOLWARD_RECEIPTS: laggingKv(env.TOOLWARD_RECEIPTS, options) })
  const long = { resourceOptions: { within: '15m' } }

  it('the remedy works at the first try, though the miss is cached', async () => {
    const { call } = setUp(real(), long)
    const { error } = await call('write', WRITE)
    await call(error.remedy.tool, error.remedy.arguments)
    expect((await call('write', WRITE)).ok).toBe(true)
    expect((await call('write', WRITE)).ok).toBe(true)
  })

  it('a receipt that the ledger missed admits the write once KV shows it', async () => {
    vi.spyOn(console, 'error').mockImplementation(() => {})
    let down = true
    const TOOLWARD_LEDGER = watchedLedger(() => {
      if (down) throw new Error('reset')
    })
    const { call } = setUp({ ...real({ lagMs: 10_000 }), TOOLWARD_LEDGER }, long)
    expect((await call('read', { id: 'a' })).ok).toBe(true)
    down = false
    expect((await call('write', WRITE)).code).toBe('read_required')
    advance(11_000)
    expect((await call('write', WRITE)).code).toBe('read_required')
    advance(20_000)
    expect((await call('write', WRITE)).ok).toBe(true)
  })

  it('a receipt that arrives late never admits a write to a newer version', async () => {
    const run = vi.fn()
    const { call, rows } = setUp(real(), { ...long, write: { run } })
    await call('read', { id: 'a' })
    rows.get('a').version++
    for (let step = 0; step < 5; step++) {
      advance(31_000)
      expect((await call('write', WRITE)).code).toBe('read_required')
    }
    expect(run).not.toHaveBeenCalled()
  })

  it('a second read within the second is no fault', async () => {
    const log = vi.spyOn(console, 'error')
    const { call } = setUp(real({ lagMs: 0 }))
    advance(0)
    await call('read', { id: 'a' })
    expect((await call('read', { id: 'a' })).ok).toBe(true)
    expect((await call('write', WRITE)).ok).toBe(true)
    expect(log).not.toHaveBeenCalled()
  })

  it('an outage refuses a write that the ledger has no receipt for, and no other call', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {})
    const down = () => Promise.reject(new Error('KV GET failed: 500'))
    const { call, effects } = setUp({ TOOLWARD_RECEIPTS: { get: down, put: down } })
    expect([(await call('write', WRITE)).code, effects]).toEqual(['unavailable', []])
    expect((await call('read', { id: 'a' })).ok).toBe(true)
    expect((await call('write', WRITE)).ok).toBe(true)
    expect(log.mock.lastCall[0]).toContain('receipt_not_copied')
  })
})

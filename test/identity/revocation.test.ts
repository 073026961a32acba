import { runDurableObjectAlarm } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { CompactSign, decodeJwt } from 'jose'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { describe, expect, it, vi } from 'vitest'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { advance, deploy, keys, sample, sign } from '../support/workerd.ts'

const run = vi.fn(() => 'done')
const worker = gateway({
  tools: [
    toolWorker(sample(), { run }),
    toolWorker(sample({ name: 'write', risk: 'write' }), { run }),
  ],
})
const seconds = () => Math.floor(Date.now() / 1000)

/** `times` is JSON text, as a signer would refuse some of these numbers. */
async function tokenWith(times, claims) {
  const rest = JSON.stringify(decodeJwt(await sign({ exp: undefined, ...claims })))
  return new CompactSign(new TextEncoder().encode(`{${times},${rest.slice(1)}`))
    .setProtectedHeader({ alg: 'ES256' })
    .sign(keys.privateKey)
}

it.each([
  ['the last second of KV', () => `"exp":${2 ** 31 - 1}`],
  ['just past it', () => `"exp":${2 ** 31 - 0.5}`],
  ['the year 9999', () => '"exp":253402300799'],
  ['milliseconds', () => `"iat":${Date.now()},"exp":${Date.now() + 3_600_000}`],
  ['fractions', () => `"iat":${seconds() + 0.999},"exp":${seconds() + 40 * 86_400 + 0.5}`],
  ['a clock that is ahead', () => `"iat":${seconds() + 60},"exp":${2 ** 32}`],
  ['a huge number', () => `"iat":${seconds()},"exp":1e308`],
  ['no finite number', () => `"iat":${seconds()},"exp":1e999`],
])('a token whose times are %s stays revoked, in KV and in the ledger', async (_kind, times) => {
  for (const sid of ['session', 'user']) {
    const { as, tenant } = deploy(worker)
    const token = await tokenWith(times(), { tenant_id: tenant, sid })
    expect((await as(token).post('/v1/session/revoke')).status).toBe(200)
    advance(31 * 86_400_000)
    await runDurableObjectAlarm(env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user')))
    const lagging = deploy(worker, { TOOLWARD_REVOCATIONS: { put() {}, get: async () => null } })
    for (const reply of [await as(token).call('sample'), await lagging.as(token).call('write')])
      expect(reply.error?.message).toBe('This session has been ended.')
    vi.useRealTimers()
  }
})

it('a user whose issuer counts in milliseconds can sign in again', async () => {
  const { as } = deploy(worker)
  const signIn = () => as({ sid: 'user', iat: Date.now() })
  const earlier = signIn()
  await signIn().post('/v1/session/revoke')
  advance(2000)
  expect((await earlier.call('sample')).status).toBe(401)
  expect((await signIn().call('sample')).ok).toBe(true)
})

it('with the revocations KV down, a read passes only if its token was verified within 30 s', async () => {
  const get = vi.fn((...args) => env.TOOLWARD_REVOCATIONS.get(...args))
  const { call, as } = deploy(worker, { TOOLWARD_REVOCATIONS: { put() {}, get } })
  await call('sample')
  get.mockRejectedValue(new Error('KV GET failed: 500'))
  expect((await call('sample')).ok).toBe(true)
  run.mockClear()
  const refusal = { status: 503, error: { code: 'unavailable', retryable: true } }
  expect(await as({ sid: 'new' }).call('sample')).toMatchObject(refusal)
  advance(31_000)
  expect(await call('sample')).toMatchObject(refusal)
  expect(await call('write')).toMatchObject(refusal)
  expect(run).not.toHaveBeenCalled()
  get.mockReset()
  expect((await call('sample')).ok).toBe(true)
})

describe('a new token of a session that was lately checked', () => {
  function setUp() {
    const get = vi.fn((...args) => env.TOOLWARD_REVOCATIONS.get(...args))
    const here = deploy(worker, { TOOLWARD_REVOCATIONS: { put() {}, get } })
    const elsewhere = deploy(worker, {}, here.tenant)
    const reads = () => get.mock.calls.filter(([key]) => !key.startsWith('controls:')).length
    const status = async (claims) => (await here.as(claims).call('sample')).status
    return { elsewhere, reads, status }
  }

  it('needs no read of KV, and outlives a revocation no longer than the first token', async () => {
    advance(0)
    const { elsewhere, reads, status } = setUp()
    expect(await status({ jti: 'first' })).toBe(200)
    await elsewhere.post('/v1/session/revoke')
    advance(29_000)
    const second = await sign({ tenant_id: elsewhere.tenant, jti: 'second' })
    expect([await status(second), reads()]).toEqual([200, 1])
    advance(1000)
    expect(await status(second)).toBe(401)
  })

  it.each([{ sub: 'other' }, { tenant_id: 'other' }, { sid: 'other' }])(
    'is not one with %j',
    async (claims) => {
      const { reads, status } = setUp()
      await status({})
      await status(claims)
      expect(reads()).toBe(2)
    },
  )

  it('is not one from before a sign-out, where the user stands in for a session', async () => {
    const { elsewhere, status } = setUp()
    const earlier = { sid: 'user', iat: seconds() - 5 }
    await elsewhere.as(earlier).post('/v1/session/revoke')
    expect(await status({ sid: 'user', iat: seconds() + 5 })).toBe(200)
    expect(await status(earlier)).toBe(401)
  })

  it('is refused at once by the Worker that ended it', async () => {
    const { as } = deploy(worker)
    await as({ jti: 'first' }).post('/v1/session/revoke')
    expect((await as({ jti: 'second' }).call('sample')).status).toBe(401)
  })
})

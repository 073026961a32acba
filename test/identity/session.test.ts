import { exportJWK, exportSPKI, generateKeyPair, UnsecuredJWT } from 'jose'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { describe, expect, it, vi } from 'vitest'
import { LOCAL_ISSUER } from '../../shared/identity/keys.ts'
import { advance, deploy, keys, SETTINGS, sample, sign } from '../support/workerd.ts'

const stranger = await generateKeyPair('ES256', { extractable: true })
const SECRET = 'a secret of at least thirty-two characters'
const bytes = (text) => new TextEncoder().encode(text)

function setUp(settings = {}, contract = sample()) {
  const run = vi.fn((_args, { session }) => JSON.stringify(session))
  return { run, ...deploy(gateway({ tools: [toolWorker(contract, { run })] }), settings) }
}

describe('tokens', () => {
  it('gives the handler the identity in the token', async () => {
    const { as, tenant } = setUp()
    const claims = {
      sub: 'u',
      sid: 's',
      scope: undefined,
      scp: ['use'],
      roles: ['a b'],
      aud: ['x', 'tools'],
    }
    const { result } = await as(claims).call('sample')
    expect(JSON.parse(result)).toEqual({
      tenant,
      user: 'u',
      id: 's',
      scopes: ['use'],
      roles: ['a b'],
      expiresAt: expect.any(Number),
    })
  })

  it.each([
    ['none', () => ''],
    ['nonsense', () => 'abc'],
    ['another key', () => sign({}, stranger.privateKey)],
    ['another issuer', () => sign({ iss: 'https://other.test' })],
    ['another audience', () => sign({ aud: 'other' })],
    ['no audience', () => sign({ aud: undefined })],
    ['expired', () => sign({ exp: 1 })],
    ['no expiry', () => sign({ exp: undefined })],
    ['not yet valid', () => sign({ nbf: 2 ** 32 })],
    ['an empty subject', () => sign({ sub: '' })],
    ['no tenant', () => sign({ tenant_id: undefined })],
    ['no session', () => sign({ sid: undefined })],
    ['unsigned', () => new UnsecuredJWT({ sub: 'user' }).encode()],
    [
      'the public key as a secret',
      () => sign({}, bytes(SETTINGS.JWT_PUBLIC_KEY), { alg: 'HS256' }),
    ],
  ])('refuses %s, and logs it apart from every tenant', async (_name, make) => {
    const { as, run, events } = setUp()
    const token = await make()
    const { status, code, headers, callId } = await as(token).call('sample')
    expect([status, code]).toEqual([401, 'unauthenticated'])
    expect(headers.get('www-authenticate')).toMatch(/^Bearer/)
    expect(run).not.toHaveBeenCalled()
    const [event] = await events({}, 'unverified')
    expect(event).toMatchObject({ callId, tenant: null, code })
    expect(JSON.stringify(event)).not.toContain('eyJ')
  })

  it('stops honouring a cached token when it expires', async () => {
    const caller = setUp().as({ exp: Math.floor(Date.now() / 1000) + 10 })
    expect((await caller.call('sample')).ok).toBe(true)
    advance(11_000)
    expect((await caller.call('sample')).status).toBe(401)
  })

  it('verifies with a PEM or a secret, and only with the pinned algorithms', async () => {
    const pem = { JWT_PUBLIC_KEY: await exportSPKI(keys.publicKey) }
    expect((await setUp(pem).call('sample')).ok).toBe(true)
    const rsa = await generateKeyPair('PS256')
    const pinned = setUp({
      JWT_PUBLIC_KEY: await exportSPKI(rsa.publicKey),
      JWT_ALGORITHMS: 'RS256',
    })
    const unpinned = pinned.as(await sign({}, rsa.privateKey, { alg: 'PS256' }))
    expect((await unpinned.call('sample')).status).toBe(401)
    const shared = setUp({ JWT_PUBLIC_KEY: '', JWT_SECRET: SECRET })
    expect(
      (await shared.as(await sign({}, bytes(SECRET), { alg: 'HS256' })).call('sample')).ok,
    ).toBe(true)
    expect((await shared.call('sample')).status).toBe(401)
  })

  it('reads claims by the names that are configured, dots and all', async () => {
    const { as } = setUp({ JWT_TENANT_CLAIM: 'https://a.test/org.id', JWT_SESSION_CLAIM: 'sub' })
    const { result } = await as({ 'https://a.test/org.id': 'org', sid: undefined }).call('sample')
    expect(JSON.parse(result)).toMatchObject({ tenant: 'org', id: 'user' })
  })
})

describe('a key server', () => {
  const remote = { JWT_PUBLIC_KEY: '', JWKS_URL: 'https://issuer.test/keys' }
  const jwk = async (pair, kid) => ({ ...(await exportJWK(pair.publicKey)), kid })
  const signed = (pair, kid) => sign({}, pair.privateKey, { alg: 'ES256', kid })

  it('is asked again for an unknown key after a cooldown, and a removed key stops working', async () => {
    let published = [await jwk(keys, 'old')]
    const fetch = vi
      .spyOn(globalThis, 'fetch')
      .mockImplementation(async () => Response.json({ keys: published }))
    const { as } = setUp(remote)
    const [old, next] = [as(await signed(keys, 'old')), as(await signed(stranger, 'new'))]
    expect((await old.call('sample')).ok).toBe(true)
    published = [await jwk(stranger, 'new')]
    expect((await next.call('sample')).status).toBe(401)
    expect(fetch).toHaveBeenCalledTimes(1)
    advance(31_000)
    expect((await next.call('sample')).ok).toBe(true)
    expect((await old.call('sample')).status).toBe(401)
    expect(fetch).toHaveBeenCalledTimes(2)
  })

  it.each([
    ['down', () => Promise.reject(new Error('refused'))],
    ['failing', async () => new Response('', { status: 500 })],
    ['talking nonsense', async () => Response.json({ keys: 1 })],
  ])('that is %s gives 503 and not 401', async (_name, answer) => {
    vi.spyOn(globalThis, 'fetch').mockImplementation(answer)
    const { status, error } = await setUp(remote).call('sample')
    expect([status, error.code, error.retryable]).toEqual([503, 'unavailable', true])
  })
})

describe('a deployment that cannot trust anyone', () => {
  it.each([
    [{ JWT_PUBLIC_KEY: '', JWT_ISSUER: 'no URL' }, 'JWKS_URL'],
    [{ JWT_TENANT: 'us', JWT_TENANT_CLAIM: 'org' }, 'not both'],
    [{ JWT_ISSUER: '' }, 'JWT_ISSUER'],
    [{ JWT_AUDIENCE: '' }, 'JWT_AUDIENCE'],
    [{ JWT_SECRET: SECRET }, 'exactly one'],
    [{ JWT_PUBLIC_KEY: '', JWT_SECRET: 'short' }, 'JWT_SECRET'],
    [{ JWT_PUBLIC_KEY: '', JWKS_URL: 'http://issuer.test/keys' }, 'https:'],
    [{ JWT_ALGORITHMS: 'ES256,HS256' }, 'JWT_ALGORITHMS'],
    [{ TENANT_TOOLS: '{' }, 'TENANT_TOOLS'],
    [{ JWT_ISSUER: LOCAL_ISSUER, TOOLWARD_LOCAL: true }, 'local key'],
  ])('refuses everything: %j', async (settings, cause) => {
    const { as, send, run } = setUp(settings)
    const { status, error } = await as({ iss: settings.JWT_ISSUER || SETTINGS.JWT_ISSUER }).call(
      'sample',
    )
    expect(status).toBe(503)
    expect(error.message).toContain(cause)
    expect((await send('/v1/tools')).status).toBe(503)
    expect((await send('/health')).status).toBe(503)
    expect(run).not.toHaveBeenCalled()
  })
})

describe('authorisation', () => {
  const contract = sample({ scopes: ['a', 'b'], roles: ['admin', 'lead'] })
  const entitled = { scope: 'a b', roles: ['lead'], tenant_id: 'acme' }
  it.each([
    ['all that is needed', {}, undefined, true],
    ['one scope short', { scope: 'a' }, undefined, false],
    ['no role', { roles: ['intern'] }, undefined, false],
    ['a tenant that lists it', {}, '{"acme":["sample"]}', true],
    ['a tenant that does not', {}, { acme: ['other'], '*': ['*'] }, false],
    ['a tenant with no entry', { tenant_id: 'constructor' }, { acme: ['*'] }, false],
    ['no allowlist', {}, '', false],
  ])('%s: the call and the list agree', async (_name, claims, allowlist, allowed) => {
    const settings = allowlist === undefined ? {} : { TENANT_TOOLS: allowlist }
    const { as, run } = setUp(settings, contract)
    const caller = as({ ...entitled, ...claims })
    expect((await caller.call('sample')).code).toBe(allowed ? undefined : 'forbidden')
    expect(run).toHaveBeenCalledTimes(Number(allowed))
    const { tools, headers } = await caller.send('/v1/tools')
    expect(tools).toHaveLength(Number(allowed))
    expect(headers.get('cache-control')).toBe('private, no-store')
  })
})

import { exportJWK, generateKeyPair } from 'jose'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { deploy, keys, SETTINGS, sample, sign } from '../support/workerd.ts'

const worker = gateway({ tools: [toolWorker(sample(), { run: () => 'done' })] })
const DISCOVERED = { JWT_PUBLIC_KEY: '' }
const BARE = { tenant_id: undefined, sid: undefined }
const ENTRA = 'https://login.test/{tenantid}/v2.0'
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds
const consumers = await generateKeyPair('ES256')
const sessionOf = (settings, claims) => deploy(worker, settings).as(claims).send('/v1/session')

beforeEach(async () => {
  const documents = {
    'https://issuer.test/.well-known/openid-configuration': {
      issuer: SETTINGS.JWT_ISSUER,
      jwks_uri: 'https://issuer.test/keys',
    },
    'https://issuer.test/keys': { keys: [await exportJWK(keys.publicKey)] },
    'https://login.test/common/v2.0/.well-known/openid-configuration': {
      issuer: ENTRA,
      jwks_uri: 'https://login.test/keys',
    },
    'https://login.test/keys': {
      keys: [
        { ...(await exportJWK(keys.publicKey)), kid: 'all', issuer: ENTRA },
        {
          ...(await exportJWK(consumers.publicKey)),
          kid: 'own',
          issuer: 'https://login.test/c/v2.0',
        },
      ],
    },
  }
  vi.spyOn(globalThis, 'fetch').mockImplementation(async (url) => Response.json(documents[url]))
})

describe('an issuer and an audience', () => {
  it.each([
    [DISCOVERED, BARE, { tenant: 'default', user: 'user', id: 'user' }],
    [DISCOVERED, { tenant_id: 'acme' }, { tenant: 'acme', id: 'session' }],
    [{ JWT_TENANT: 'us' }, BARE, { tenant: 'us', id: 'user' }],
    [{ JWT_TENANT: 'us' }, { tenant_id: 'acme' }, { tenant: 'us', id: 'session' }],
    [DISCOVERED, { ...BARE, scope: undefined, roles: ['use'] }, { scopes: ['use'] }],
    [DISCOVERED, { ...BARE, scope: 'read', roles: ['use'] }, { scopes: ['read'] }],
    [DISCOVERED, { ...BARE, scope: undefined, roles: ['use'], name: 'N' }, { scopes: [] }],
    [{}, { scope: undefined, roles: ['use'] }, { scopes: [] }],
    [{}, { tenant_id: 42, sub: 0, sid: -7 }, { tenant: '42', user: '0', id: '-7' }],
  ])('with %j make of %j the session %j', async (settings, claims, session) => {
    expect(await sessionOf(settings, claims)).toMatchObject(session)
  })

  it.each([
    [{}, BARE, /"tenant_id".*JWT_TENANT_CLAIM, or JWT_TENANT .*"sid".*JWT_SESSION_CLAIM/],
    [{ ...DISCOVERED, JWT_TENANT_CLAIM: 'org_id' }, BARE, /"org_id".*JWT_TENANT_CLAIM/],
    [{ ...DISCOVERED, JWT_SESSION_CLAIM: 'sid' }, BARE, /"sid".*JWT_SESSION_CLAIM/],
    [DISCOVERED, { tenant_id: '' }, /no usable tenant/],
    [DISCOVERED, { tenant_id: 2 ** 53 }, /no usable tenant/],
    [DISCOVERED, { sub: 1.5 }, /"sub".*JWT_USER_CLAIM/],
  ])('with %j refuse %j, naming the claim and its setting', async (settings, claims, message) => {
    const { status, error } = await sessionOf(settings, claims)
    expect([status, error.message]).toEqual([401, expect.stringMatching(message)])
  })
})

it.each([
  [{}, { nbf: 2, iat: 2 }, 200],
  [{}, { nbf: 90 }, 401],
  [{}, { exp: -2 }, 401],
  [{ JWT_LEEWAY_SECONDS: '0' }, { nbf: 30 }, 401],
])('with %j, times that are ahead by %j give %i', async (settings, offsets, status) => {
  const claims = Object.entries(offsets).map(([name, offset]) => [name, inSeconds(offset)])
  expect((await sessionOf(settings, Object.fromEntries(claims))).status).toBe(status)
})

it("a token holds Entra's 200 groups, and a longer one is said to be too long", async () => {
  const groups = (length) => Array.from({ length }, () => crypto.randomUUID())
  const rest = { padding: 'x'.repeat(3000) }
  expect((await sessionOf({}, { ...rest, groups: groups(200) })).status).toBe(200)
  expect((await sessionOf({}, { groups: groups(400) })).error.message).toContain('too long')
})

describe.each([
  [{ ...DISCOVERED, JWT_ISSUER: ENTRA }],
  [{ JWT_ISSUER: '', JWT_ISSUERS: [{ issuer: ENTRA, audience: 'tools' }] }],
])('an issuer with many directories (%#)', (settings) => {
  const tokenOf = (directory, tid, kid = 'all', pair = keys) =>
    sign({ iss: `https://login.test/${directory}/v2.0`, tid }, pair.privateKey, {
      alg: 'ES256',
      kid,
    })

  it('makes each directory a tenant, whatever else its tokens claim', async () => {
    expect((await sessionOf(settings, await tokenOf('a', 'a'))).tenant).toBe('a')
    expect((await sessionOf(settings, await tokenOf('c', 'c', 'own', consumers))).tenant).toBe('c')
    const { send } = deploy(worker, settings)
    expect((await send('/.well-known/oauth-protected-resource')).authorization_servers).toEqual([
      'https://login.test/common/v2.0',
    ])
  })

  it.each([['a', 'b'], ['a'], ['{tenantid}', '{tenantid}'], ['a', 'a', 'own', consumers]])(
    "refuses the directory %s with the tid %s, or another directory's key",
    async (...token) =>
      expect((await sessionOf(settings, await tokenOf(...token))).status).toBe(401),
  )
})

it.each([{ JWT_TENANT: 'us' }, { JWT_TENANT_CLAIM: 'org' }])(
  'every directory there is cannot be let into a tenant by %j',
  async (settings) => {
    const { error } = await sessionOf({ ...DISCOVERED, JWT_ISSUER: ENTRA, ...settings }, {})
    expect(error.message).toContain('stands for every directory')
  },
)

import { env } from 'cloudflare:workers'
import { exportJWK, generateKeyPair } from 'jose'
import { kv, opaqueCredentials, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import manual from '../../docs/identity.md?raw'
import { hashText } from '../../shared/core/json.ts'
import { deploy, sample, sign } from '../support/workerd.ts'

const run = (_args, { session: { tenant, user, id, roles } }) =>
  JSON.stringify({ tenant, user, id, roles })
const whoAmI = toolWorker(sample({ scopes: ['store:read'] }), { run })

describe('the providers in the manual', async () => {
  const ISSUERS = JSON.parse(/```json\n(.*?)```/s.exec(manual)[1])
  const pairs = await Promise.all(ISSUERS.map(() => generateKeyPair('RS256')))
  const setUp = (issuers = ISSUERS) =>
    deploy(gateway({ tools: [whoAmI] }), { JWT_ISSUERS: JSON.stringify(issuers), JWT_ISSUER: '' })

  beforeEach(() => {
    vi.spyOn(globalThis, 'fetch').mockImplementation(async (url) => {
      const index = ISSUERS.findIndex(({ issuer }) => `${url}`.startsWith(issuer))
      const { issuer } = ISSUERS[index]
      if (`${url}` === `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`)
        return Response.json({ issuer, jwks_uri: `${issuer}/keys` })
      return Response.json({ keys: [await exportJWK(pairs[index].publicKey)] })
    })
  })

  async function callAs(index, claims, { signer = index, header = ISSUERS[index].header } = {}) {
    const none = { aud: undefined, sid: undefined, tenant_id: undefined, scope: undefined }
    const token = await sign(
      { ...none, iss: ISSUERS[index].issuer, ...claims },
      pairs[signer].privateKey,
      { alg: 'RS256' },
    )
    const { post } = setUp().as(header ? '' : token)
    return post('/v1/tools/sample', { version: '1.0.0' }, header ? { [header]: token } : {})
  }

  const TOKENS = [
    [
      'Auth0',
      0,
      {
        sub: 'auth0|1',
        aud: ['https://tools.example', 'userinfo'],
        org_id: 'org_1',
        scope: 'openid store:read',
        'https://tools.example/roles': ['r'],
      },
      ['org_1', 'auth0|1', 'auth0|1', ['r']],
    ],
    [
      'Entra',
      1,
      { aud: 'APP_ID', oid: 'o', tid: 'DIRECTORY', scp: 'store:read other', roles: ['r'] },
      ['DIRECTORY', 'o', 'o', ['r']],
    ],
    [
      'Okta',
      2,
      { aud: 'api://default', uid: 'u', scp: ['store:read'], groups: ['r'] },
      ['okta', 'u', 'u', ['r']],
    ],
    [
      'Cognito',
      3,
      {
        client_id: 'CLIENT_ID',
        token_use: 'access',
        origin_jti: 'j',
        scope: 'tools/store:read',
        'cognito:groups': ['r'],
      },
      ['cognito', 'user', 'j', ['r']],
    ],
    [
      'Clerk',
      4,
      { azp: 'https://app.example', sid: 's', o: { id: 'org_2', rol: 'r' } },
      ['org_2', 'user', 's', ['r']],
    ],
    [
      'Keycloak',
      5,
      { aud: ['tools', 'account'], sid: 's', scope: 'store:read', realm_access: { roles: ['r'] } },
      ['keycloak', 'user', 's', ['r']],
    ],
    [
      'an Auth0 machine',
      0,
      { sub: 'c@clients', aud: 'https://tools.example', org_id: 'org_1', scope: 'store:read' },
      ['org_1', 'c@clients', 'c@clients', []],
    ],
    [
      'an Entra machine',
      1,
      { aud: 'APP_ID', sub: 'm', oid: 'm', tid: 'DIRECTORY', azp: 'c', roles: ['store:read'] },
      ['DIRECTORY', 'm', 'm', ['store:read']],
    ],
    [
      'an Okta machine',
      2,
      { aud: 'api://default', sub: 'c', cid: 'c', scp: ['store:read'] },
      ['okta', 'c', 'c', []],
    ],
    [
      'a Cognito machine',
      3,
      { sub: 'CLIENT_ID', client_id: 'CLIENT_ID', token_use: 'access', scope: 'tools/store:read' },
      ['cognito', 'CLIENT_ID', 'CLIENT_ID', []],
    ],
    [
      'a Keycloak machine',
      5,
      { aud: 'tools', sub: 'm', scope: 'store:read' },
      ['keycloak', 'm', 'm', []],
    ],
    ['Access', 6, { aud: ['AUD_TAG'] }, ['access', 'user', 'user', []]],
    [
      'an Access service token',
      6,
      { aud: ['AUD_TAG'], sub: '', common_name: 'id.access' },
      ['access', 'id.access', 'id.access', []],
    ],
  ]

  it.each(TOKENS)(
    'takes %s, with its own key only',
    async (_name, index, claims, [tenant, user, id, roles]) => {
      expect(JSON.parse((await callAs(index, claims)).result)).toEqual({ tenant, user, id, roles })
      expect((await callAs(index, claims, { signer: (index + 1) % 7 })).status).toBe(401)
    },
  )

  it.each([
    ["another issuer's tenant", 1, { tid: 'okta' }, 401],
    ['another client', 3, { client_id: 'other' }, 401],
    ['an ID token', 3, { token_use: 'id' }, 401],
    ["another resource server's scope", 3, { scope: 'store:read other/store:read' }, 403],
    ['no authorised party', 4, { azp: undefined }, 401],
    ['an empty identity', 0, { sub: '' }, 401],
    ["a user's role as a scope", 1, { scp: 'other', roles: ['store:read'] }, 403],
    ["an ID token's role as a scope", 1, { scp: undefined, name: 'N', roles: ['store:read'] }, 403],
    ["the guests' tenant", 0, { org_id: 'toolward:guest' }, 401],
  ])('refuses %s', async (_name, index, change, status) => {
    expect((await callAs(index, { ...TOKENS[index][2], ...change })).status).toBe(status)
  })

  it.each([
    [[{ issuer: 'https://a.test' }], 'needs an audience'],
    [[{ issuer: 'a', audience: 'x' }], 'needs a key'],
    [[ISSUERS[0], { issuer: 'https://a.test', audience: 'x' }], 'its tenants'],
    [[ISSUERS[0], ISSUERS[0]], 'twice'],
    [[{ ...ISSUERS[0], audiance: 'x' }], 'audiance'],
  ])('refuses everything under a list that is unsafe (%#)', async (issuers, problem) => {
    expect((await setUp(issuers).call('sample')).error.message).toContain(problem)
  })
})

describe('other authenticators', () => {
  const bindings = { KEYS: kv('keys') }
  const lookUp = (hash, env) => env.KEYS.get(hash, 'json')
  const authenticators = [
    opaqueCredentials({ prefix: 'key_', header: 'X-Api-Key', bindings, lookUp }),
    opaqueCredentials({ prefix: 'sess_', bindings, lookUp }),
  ]
  const contract = sample()

  function setUp(own = authenticators, KEYS = env.TOOLWARD_RECEIPTS) {
    const worker = toolWorker(contract, { authenticators: own, run })
    const TOOLWARD_TOOL_sample = {
      fetch: (url, init) => worker.fetch(new Request(url, init), deployment.bindings),
    }
    const deployment = deploy(gateway({ tools: [contract], authenticators }), {
      KEYS,
      TOOLWARD_TOOL_sample,
    })
    const withKey = (key) =>
      deployment.as('').post('/v1/tools/sample', { version: '1.0.0' }, { 'x-api-key': key })
    return { ...deployment, withKey }
  }
  const store = (credential, change) =>
    env.TOOLWARD_RECEIPTS.put(
      hashText(credential),
      JSON.stringify({
        tenant: 't',
        user: credential.slice(-3),
        id: 's',
        scopes: ['use'],
        roles: [],
        ...change,
      }),
    )

  it('work beside JWTs, through a gateway', async () => {
    await Promise.all([store('key_bot'), store('sess_web')])
    const { withKey, as, call } = setUp()
    expect((await withKey('key_bot')).result).toContain('bot')
    expect((await as('sess_web').call('sample')).result).toContain('web')
    expect((await as('sess_web').send('/v1/tools')).tools).toHaveLength(1)
    expect((await call('sample')).result).toContain('user')
  })

  it('refuse what is unknown, expired or empty, and what the tool itself does not take', async () => {
    await Promise.all([
      store('key_old', { expiresAt: 1 }),
      store('key_nil', { user: '' }),
      store('key_bot'),
    ])
    for (const key of ['key_unknown', 'key_old', 'key_nil'])
      expect((await setUp().withKey(key)).status).toBe(401)
    expect((await setUp([]).withKey('key_bot')).status).toBe(401)
    const down = { getWithMetadata() {}, get: () => Promise.reject(new Error('down')) }
    expect((await setUp(authenticators, down).withKey('key_bot')).status).toBe(503)
  })
})

it('guests reach the tools that invite them, and nothing else', async () => {
  const open = toolWorker(sample({ name: 'open', scopes: [], guests: true }), { run })
  const { as } = deploy(gateway({ tools: [open, whoAmI] }))
  expect(JSON.parse((await as('').call('open')).result)).toMatchObject({
    tenant: 'toolward:guest',
    user: 'guest',
  })
  expect((await as('').send('/v1/tools')).tools.map(({ name }) => name)).toEqual(['open'])
  expect((await as('').call('sample')).status).toBe(401)
  expect((await as('nonsense').call('open')).status).toBe(401)
  expect(() => sample({ scopes: [], guests: true, risk: 'write' })).toThrow('guests:')
})

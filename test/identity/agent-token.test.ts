import { env } from 'cloudflare:workers'
import { exportJWK, generateKeyPair } from 'jose'
import { budget, repeats, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { laggingKv } from '../support/real-kv.ts'
import { advance, clientOf, deploy, sample, scriptedAi } from '../support/workerd.ts'

const pair = await generateKeyPair('ES256', { extractable: true })
const KEYS = {
  SESSION_SIGNING_KEY: JSON.stringify(await exportJWK(pair.privateKey)),
  SESSION_PUBLIC_KEY: JSON.stringify(await exportJWK(pair.publicKey)),
}
const query = v.strictObject({ folder: v.nullish(v.string()) })
const input = v.strictObject({
  ids: v.optional(v.array(v.string())),
  queries: v.optional(v.array(query)),
  dob: v.optional(v.string()),
})
const run = () => 'done'
const worker = gateway({
  tools: [
    toolWorker(sample({ name: 'plain', input }), { run }),
    toolWorker(sample({ name: 'tracked', input, sensitive: ['dob'] }), {
      run,
      guards: [repeats()],
    }),
    toolWorker(sample({ name: 'risky', risk: 'high', scopes: ['store:write'] }), { run }),
    toolWorker(sample({ name: 'scarce' }), {
      run,
      guards: [budget({ name: 'calls', limit: 1, per: '1d', scope: 'session' })],
    }),
    toolWorker(sample({ name: 'admin', scopes: ['admin'] }), { run }),
  ],
})
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds

function setUp(settings) {
  const deployment = deploy(worker, { ...KEYS, ...settings })
  async function agent(narrowing, holder = deployment) {
    const issued = await holder.post('/v1/session', narrowing)
    return { ...issued, ...deployment.as(issued.token) }
  }
  return { ...deployment, agent }
}

describe('with more tools than a token can name', () => {
  const many = Array.from({ length: 600 }, (_, number) => `a_tool_with_a_long_name_${number}`)
  const tools = [
    ...many.map((name) => sample({ name })),
    sample({ name: 'admin', scopes: ['admin'] }),
  ]
  const crowded = gateway({ tools: tools.map((tool) => toolWorker(tool, { run })) })

  it('an agent keeps them all within its scopes, unless it was ever narrowed', async () => {
    const user = deploy(crowded, KEYS)
    const trade = async (holder, wanted) =>
      user.as((await holder.post('/v1/session', wanted)).token)
    const codes = (agent) =>
      Promise.all([many[0], many[599], 'admin'].map(async (name) => (await agent.call(name)).code))
    expect(await codes(await trade(user, {}))).toEqual([undefined, undefined, 'forbidden'])
    const named = await trade(user, { tools: many.slice(0, 150) })
    for (const agent of [named, await trade(named, {})])
      expect(await codes(agent)).toEqual([undefined, 'forbidden', 'forbidden'])
  })
})

const NARROW = {
  tools: ['plain', 'risky'],
  arguments: { plain: { 'ids[]': ['a', 'b'] } },
  task: 'Tidy up',
}

describe('an agent token', () => {
  it('has only its tools and values, and shows the model its task', async () => {
    const AI = scriptedAi()
    const { call, send } = await setUp({ AI }).agent(NARROW)
    expect((await send('/v1/tools')).tools.map(({ name }) => name)).toEqual(['plain', 'risky'])
    expect((await call('plain', { ids: ['b', 'a'] })).ok).toBe(true)
    for (const args of [{ ids: ['a', 'c'] }, { ids: '["c"]' }, { ids: [] }, {}])
      expect((await call('plain', args)).code).toBe('forbidden')
    expect((await call('tracked')).code).toBe('forbidden')
    expect((await call('risky')).ok).toBe(true)
    expect(AI.brief().task).toBe('Tidy up')
  })

  it('holds each item of a list to its limit', async () => {
    const { call } = await setUp().agent({
      arguments: { plain: { 'queries[].folder': ['public'] } },
    })
    const within = { folder: 'public' }
    expect((await call('plain', { queries: [within, within] })).ok).toBe(true)
    for (const other of [{}, { folder: null }])
      expect((await call('plain', { queries: [within, other] })).code).toBe('forbidden')
  })

  it('keeps a sensitive value that it is limited to out of the log and its refusals', async () => {
    const { agent, events } = setUp()
    const { call } = await agent({
      arguments: { tracked: { dob: ['1970-03-04'] } },
      task: 'Find who was born 1970-03-04',
    })
    const reply = await call('tracked', { dob: '1970-03-05' })
    expect([reply.code, (await events()).length]).toEqual(['forbidden', 2])
    expect(JSON.stringify([reply, await events()])).not.toContain('1970-')
  })

  it('can never read the log or approve', async () => {
    const { agent, as } = setUp()
    const { send } = await agent({}, as({ scope: 'use audit:read approvals:decide' }))
    expect([(await send('/v1/audit')).code, (await send('/v1/approvals')).code]).toEqual([
      'forbidden',
      'forbidden',
    ])
  })

  it.each([
    [{ tools: ['tracked'] }, 'forbidden'],
    [{ tools: ['admin'] }, 'forbidden'],
    [{ arguments: { plain: { 'ids[]': ['a', 'c'] } } }, 'forbidden'],
    [{ task: 'Anything at all' }, 'forbidden'],
    [{ arguments: { plain: { typo: ['a'] } } }, 'malformed_request'],
    [{ arguments: { plain: { constructor: ['a'] } } }, 'malformed_request'],
    [{ seconds: 99_999 }, 'malformed_request'],
    [{ scopes: ['admin'] }, 'malformed_request'],
  ])('cannot be traded for %j', async (wider, code) => {
    expect((await (await setUp().agent(NARROW)).post('/v1/session', wider)).code).toBe(code)
  })

  it('keeps its limits and its session when it is traded again', async () => {
    const { agent } = setUp()
    const first = await agent(NARROW)
    const second = await agent({}, first)
    expect([second.session, second.tools]).toEqual([first.session, NARROW.tools])
    expect((await second.call('plain', { ids: ['c'] })).code).toBe('forbidden')
  })

  it("is refreshed until the user's token expires, and past that only by the user", async () => {
    const { agent, as } = setUp()
    const first = await agent({ ...NARROW, seconds: 60 }, as({ exp: inSeconds(100) }))
    advance(50_000)
    const second = await first.post('/v1/session/refresh')
    advance(40_000)
    expect((await first.call('plain', { ids: ['a'] })).status).toBe(401)
    expect(
      (await as({ sid: 'other' }).post('/v1/session/refresh', { token: second.token })).code,
    ).toBe('forbidden')
    const third = await as({ scope: 'use' }).post('/v1/session/refresh', { token: second.token })
    advance(20_000)
    expect((await as(second.token).call('plain', { ids: ['a'] })).status).toBe(401)
    expect((await as(third.token).call('plain', { ids: ['a'] })).ok).toBe(true)
    expect((await as(third.token).call('risky')).code).toBe('forbidden')
    expect(third.session).toBe(first.session)
  })

  it('is not issued without a key, or too long to be sent, and is never logged', async () => {
    expect(
      (await setUp({ SESSION_SIGNING_KEY: '' }).post('/v1/session', {})).error.message,
    ).toContain('SESSION_SIGNING_KEY')
    const { post, events } = setUp()
    expect(
      (await post('/v1/session', { arguments: { plain: { 'ids[]': ['x'.repeat(17_000)] } } })).code,
    ).toBe('too_large')
    await post('/v1/session', NARROW)
    expect((await events())[0].arguments.tools).toEqual(NARROW.tools)
    expect(JSON.stringify(await events())).not.toContain('eyJ')
  })
})

describe('revoking', () => {
  it('ends a session at once on the ledger, and within two minutes elsewhere', async () => {
    const settings = { TOOLWARD_REVOCATIONS: laggingKv(env.TOOLWARD_REVOCATIONS) }
    const here = setUp(settings)
    const far = deploy(worker, { ...KEYS, ...settings }, here.tenant)
    const child = far.as(await (await here.agent({})).token)
    for (const caller of [far, child]) expect((await caller.call('plain')).ok).toBe(true)

    expect((await here.post('/v1/session/revoke')).ok).toBe(true)
    for (const caller of [far, child]) {
      expect((await caller.call('tracked')).code).toBe('unauthenticated')
      expect((await caller.post('/v1/session', {})).code).toBe('unauthenticated')
      expect((await caller.call('plain')).ok).toBe(true)
    }
    advance(59_000)
    await far.call('plain')
    advance(61_000)
    for (const caller of [far, child, far.as({ iat: inSeconds(0) })])
      expect((await caller.call('plain')).code).toBe('unauthenticated')
    expect((await far.as({ sid: 'other' }).call('tracked')).ok).toBe(true)
  })

  it("by an agent leaves its user's session, and a user who is their own session can sign in again", async () => {
    const { agent, call } = setUp()
    const child = await agent({})
    await child.post('/v1/session/revoke')
    expect([(await child.call('plain')).status, (await call('tracked')).status]).toEqual([401, 200])

    const { as } = setUp({ JWT_SESSION_CLAIM: 'sub' })
    const old = as({ iat: inSeconds(0) })
    await old.post('/v1/session/revoke')
    advance(2000)
    expect([
      (await old.call('tracked')).status,
      (await as({ iat: inSeconds(0) }).call('tracked')).status,
    ]).toEqual([401, 200])
  })

  it('that cannot be looked up refuses the call', async () => {
    const TOOLWARD_REVOCATIONS = { put() {}, get: () => Promise.reject(new Error('down')) }
    expect((await setUp({ TOOLWARD_REVOCATIONS }).call('plain')).code).toBe('unavailable')
  })
})

describe('a named conversation', () => {
  const scarce = async (client) =>
    (await client.call({ name: 'scarce', version: '1.0.0' }, {})).error?.code ?? 'ok'

  it('has a session of its own, which outlives its tokens and its process', async () => {
    const deployment = setUp()
    const userOf = (claims) => clientOf(deployment.as({ sid: 'user', ...claims }))
    const first = userOf().conversation('a')
    expect([await scarce(first), await scarce(first)]).toEqual(['ok', 'budget_exceeded'])
    expect(await deployment.events({ outcome: 'ok' })).toHaveLength(1)
    advance(2 * 3_600_000)
    expect(await scarce(first)).toBe('budget_exceeded')
    expect(await scarce(userOf().conversation('a'))).toBe('budget_exceeded')
    expect(await scarce(userOf().conversation('b'))).toBe('ok')
    expect(await scarce(userOf({ sub: 'other' }).conversation('a'))).toBe('ok')
  })

  it('cannot be chosen by an agent, or opened again once it is revoked', async () => {
    const deployment = setUp()
    const chat = await deployment.agent({ conversation: 'a' })
    expect((await deployment.agent({ conversation: 'b' }, chat)).code).toBe('forbidden')
    await chat.post('/v1/session/revoke', {})
    advance(2000)
    expect(await scarce(clientOf(deployment).conversation('a'))).toBe('unauthenticated')
  })
})

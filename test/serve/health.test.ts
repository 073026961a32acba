import { runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { exportJWK, generateKeyPair } from 'jose'
import { combine, kv, opaqueCredentials, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { describe, expect, it, vi } from 'vitest'
import { serviceBinding } from '../../shared/serve/gateway/forward.ts'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { advance, deploy, keys, SETTINGS, sample, scriptedAi } from '../support/workerd.ts'

const tool = (contract, more) => toolWorker(sample(contract), { run: () => 'done', ...more })
const reader = () => tool({}, { guards: [{ name: 'receipt', uses: ['receipts'] }] })
const failing = () => Promise.reject(new Error('postgres://app:plum-42@db.test is down'))
const brokenKv = { put() {}, get: failing }
const brokenObjects = { getByName: () => new Proxy({}, { get: () => failing }) }

/** The whole answer, so that nothing else can be in it. */
async function health({ as }) {
  const response = await as('').raw('/health')
  const { ok, problem, ...rest } = await response.json()
  expect([response.status, ok, rest]).toEqual([problem ? 503 : 200, !problem, {}])
  return problem
}

describe.each([
  ["a tool's Worker", (worker) => worker],
  ['the gateway', (worker) => gateway({ tools: [worker] })],
])('%s', (_name, serve) => {
  const check = (worker, settings) => health(deploy(serve(worker), settings))

  it.each([
    ['TOOLWARD_REVOCATIONS', tool(), {}],
    ['TOOLWARD_AUDIT', tool(), {}],
    ['TOOLWARD_LEDGER', tool({ risk: 'write' }), {}],
    ['TOOLWARD_LEDGER', tool(), { CALL_PUBLIC_KEY: SETTINGS.JWT_PUBLIC_KEY }],
    ['TOOLWARD_RECEIPTS', reader(), {}],
    ['TOOLWARD_RELAY', tool(), { AUDIT_RELAYS: { busy: 2 } }],
    ['TOOLWARD_LOADER', tool({}, { isolate: true }), { TOOLWARD_LOADER: {} }],
    ['TOOLWARD_TASKS_sample', tool({ task: 'optional' }), { TOOLWARD_TASKS_sample: {} }],
  ])('needs %s (%#)', async (name, worker, settings) => {
    expect(await check(worker, settings)).toBeUndefined()
    expect(await check(worker, { ...settings, [name]: undefined })).toBe(`missing ${name}`)
  })

  it('needs no store that its tools do not use, and no tenant', async () => {
    const without = { TOOLWARD_RECEIPTS: undefined, TOOLWARD_RELAY: undefined, TENANT_TOOLS: '' }
    expect(await check(tool(), without)).toBeUndefined()
    expect(await check(reader(), { ...without, RECEIPTS: 'ledger' })).toBeUndefined()
  })

  it.each([
    ['TOOLWARD_REVOCATIONS', brokenKv],
    ['TOOLWARD_RECEIPTS', brokenKv],
    ['TOOLWARD_AUDIT', brokenObjects],
    ['TOOLWARD_LEDGER', brokenObjects],
  ])('names %s when it fails, and keeps the error for the log', async (name, store) => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
    expect(await check(reader(), { [name]: store })).toBe(`no usable answer from ${name}`)
    expect(logged.mock.lastCall[0]).toContain('[redacted]@db.test is down')
  })

  it('fetches keys, by their URL or by discovery', async () => {
    const { JWT_ISSUER: issuer } = SETTINGS
    const pages = {
      '/.well-known/openid-configuration': { issuer, jwks_uri: `${issuer}/keys` },
      '/keys': { keys: [await exportJWK(keys.publicKey)] },
    }
    vi.spyOn(globalThis, 'fetch').mockImplementation(async (url) =>
      Response.json(pages[new URL(url).pathname] ?? {}),
    )
    const byUrl = (path) => ({ JWT_PUBLIC_KEY: '', JWKS_URL: issuer + path })
    const found = (name) => ({ JWT_ISSUER: '', JWT_ISSUERS: [{ issuer: name, audience: 'tools' }] })
    expect(await check(tool(), byUrl('/keys'))).toBeUndefined()
    expect(await check(tool(), byUrl('/other?key=plum-42'))).toBe('no usable answer from JWKS_URL')
    expect(await check(tool(), found(issuer))).toBeUndefined()
    expect(await check(tool(), found(`${issuer}/`))).toBe('no usable answer from JWT_ISSUERS.0')
  })

  it("sees that the judge's endpoint is there, and asks no model", async () => {
    const fetch = vi
      .spyOn(globalThis, 'fetch')
      .mockResolvedValue(new Response(null, { status: 401 }))
    const high = tool({ risk: 'high' })
    const judge = { JUDGE_URL: 'https://judge.test/v1', JUDGE_API_KEY: 'plum-42' }
    const AI = scriptedAi()
    for (const settings of [{}, { AI }, judge]) expect(await check(high, settings)).toBeUndefined()
    expect(AI.run).not.toHaveBeenCalled()
    expect(fetch.mock.calls).toEqual([[judge.JUDGE_URL, { method: 'HEAD', redirect: 'manual' }]])
    for (const down of [failing, async () => new Response(null, { status: 521 })]) {
      fetch.mockImplementation(down)
      expect(await check(high, judge)).toBe('no usable answer from JUDGE_URL')
    }
    expect(await check(tool(), judge)).toBeUndefined()
  })

  it('keeps an answer for 5 s, good or bad', async () => {
    const get = vi.fn(async () => null)
    const deployed = deploy(serve(tool()), { TOOLWARD_REVOCATIONS: { put() {}, get } })
    await health(deployed)
    get.mockImplementation(failing)
    expect(await health(deployed)).toBeUndefined()
    advance(5000)
    expect([await health(deployed), await health(deployed)]).not.toContain(undefined)
    expect(get).toHaveBeenCalledTimes(2)
  })

  it('gives up on a store that hangs', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    const get = vi.fn(() => new Promise(() => {}))
    const answer = check(tool(), { TOOLWARD_REVOCATIONS: { put() {}, get } })
    await vi.waitFor(() => expect(get).toHaveBeenCalled())
    await vi.advanceTimersByTimeAsync(4000)
    expect(await answer).toContain('TOOLWARD_REVOCATIONS')
  })

  it('shows no password that a setting holds', async () => {
    const JWT_ISSUERS = [{ issuer: 'https://app:plum-42@issuer.test' }]
    expect(await check(tool(), { JWT_ISSUER: '', JWT_ISSUERS })).toMatch(
      /\[redacted\]@.* needs an audience/,
    )
  })
})

it('a probe stores nothing', async () => {
  const objects = [
    env.TOOLWARD_AUDIT.getByName('unverified'),
    env.TOOLWARD_LEDGER.getByName(ledgerName('toolward:health')),
  ]
  const changes = (_object, { storage }) => storage.sql.exec('SELECT total_changes() AS n').one().n
  const stored = () =>
    Promise.all([
      ...objects.map((stub) => runInDurableObject(stub, changes)),
      env.TOOLWARD_RECEIPTS.list(),
      env.TOOLWARD_REVOCATIONS.list(),
    ])
  await health(deploy(reader()))
  const before = await stored()
  expect(await health(deploy(reader()))).toBeUndefined()
  expect(await stored()).toEqual(before)
})

describe('the gateway', () => {
  it("needs its ledger, its authenticators' bindings and its tools' Workflows", async () => {
    const apiKeys = opaqueCredentials({ prefix: 'k', bindings: { KEYS: kv('keys') }, lookUp() {} })
    const worker = gateway({ tools: [sample({ task: 'optional' })], authenticators: [apiKeys] })
    expect(await health(deploy(worker, { TOOLWARD_LEDGER: undefined }))).toBe(
      'missing TOOLWARD_TOOL_sample, KEYS, TOOLWARD_TASKS_sample, TOOLWARD_LEDGER',
    )
  })

  it('must not sign agent tokens that would be refused', async () => {
    const pair = await generateKeyPair('ES256', { extractable: true })
    const [signing, verifying] = await Promise.all(
      [pair.privateKey, pair.publicKey].map(async (key) => JSON.stringify(await exportJWK(key))),
    )
    const check = (SESSION_SIGNING_KEY, SESSION_PUBLIC_KEY) =>
      health(deploy(gateway({ tools: [] }), { SESSION_SIGNING_KEY, SESSION_PUBLIC_KEY }))
    expect(await check(signing, verifying)).toBeUndefined()
    expect(await check(signing, '')).toContain('not the public half')
    expect(await check(signing, SETTINGS.JWT_PUBLIC_KEY)).toContain('not the public half')
    expect(await check(verifying, verifying)).toContain('SESSION_SIGNING_KEY must be')
  })

  /** A gateway before `count` Workers of `each` tools. `asked` has the Worker of each invocation. */
  function fleet(count, each) {
    const asked = []
    const tools = []
    const bindings = {}
    const envs = Array.from({ length: count }, (_, at) => {
      const worker = combine(Array.from({ length: each }, (_, n) => tool({ name: `t${at}_${n}` })))
      const fetch = (url) => asked.push(at) && worker.fetch(new Request(url), envs[at])
      for (const { contract } of worker.tools) {
        tools.push(contract)
        bindings[serviceBinding(contract.name)] = { fetch }
      }
      return { ...env, ...SETTINGS }
    })
    return { asked, envs, ...deploy(gateway({ tools }), bindings) }
  }

  it("is as healthy as its tools' Workers", async () => {
    const deployed = fleet(3, 1)
    expect(await health(deployed)).toBeUndefined()
    deployed.envs[1] = { ...deployed.envs[1], TOOLWARD_AUDIT: undefined }
    advance(5000)
    expect(await health(deployed)).toBe('the Worker of t1_0: missing TOOLWARD_AUDIT')
  })

  it.each([
    ['throws', failing, 'no usable answer'],
    ['is something else', async () => new Response('Hello'), 'no usable answer'],
    [
      'serves other tools',
      (url) => deploy(tool({ name: 'other' })).raw(new URL(url).pathname),
      'it does not serve that tool',
    ],
    ['is of the first release', async () => Response.json({ ok: true }), undefined],
  ])('judges a Worker that %s', async (_kind, fetch, problem) => {
    const deployed = deploy(gateway({ tools: [sample()] }), { TOOLWARD_TOOL_sample: { fetch } })
    expect(await health(deployed)).toBe(problem && `the Worker of sample: ${problem}`)
  })

  it('covers many tools in few Workers in one request', async () => {
    const deployed = fleet(3, 40)
    expect(await health(deployed)).toBeUndefined()
    expect(deployed.asked).toEqual([0, 1, 2])
  })

  it('asks 30 Workers at a time, and is not healthy until it has asked them all', async () => {
    const deployed = fleet(40, 1)
    advance(0)
    expect(await health(deployed)).toContain('10 of 40 tools remain')
    expect(await health(deployed)).toBeUndefined()
    expect([deployed.asked.length, new Set(deployed.asked).size]).toEqual([60, 40])

    deployed.envs[25] = { ...deployed.envs[25], JWT_PUBLIC_KEY: 'key.pem' }
    for (let round = 0; round < 2; round++) {
      advance(5000)
      expect(await health(deployed)).toContain('the Worker of t25_0: JWT_PUBLIC_KEY')
    }
  })
})

import { evictDurableObject, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { refuse, repeats, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { advance, deploy, sample } from '../support/workerd.ts'

function setUp(settings) {
  const input = v.strictObject({
    n: v.number(),
    pin: v.optional(v.number((issue) => `Not ${issue.received}`)),
  })
  const worker = toolWorker(sample({ input, sensitive: ['pin'] }), { run: () => 'done' })
  return deploy(gateway({ tools: [worker] }), settings)
}

const sql = (stub, query) =>
  runInDurableObject(stub, (_log, state) => void state.storage.sql.exec(query))

describe('an event', () => {
  it('says who sent what, and why it was refused', async () => {
    const { call, send, tenant } = setUp()
    const { callId } = await call('sample', { n: 'many' })
    const { events, cursor } = await send('/v1/audit')
    expect(cursor).toBeNull()
    expect(events).toEqual([
      {
        at: expect.stringMatching(/^\d{4}-.*Z$/),
        callId,
        tool: 'sample',
        version: '1.0.0',
        tenant,
        user: 'user',
        session: 'session',
        outcome: 'refused',
        code: 'invalid_arguments',
        arguments: { n: 'many' },
        reason: 'The user asked.',
        position: 1,
        hash: expect.stringMatching(/^[\da-f]{64}$/),
        issues: [{ path: 'n', message: 'Expected number' }],
      },
    ])
  })

  it.each([
    [{ pin: 'hunter2' }],
    [{ deep: [{ Password: { nested: 'hunter2' } }] }],
    [{ note: '{"apiKey":"hunter2"}' }],
    [{ note: 'https://a.test/?access_token=hunter2' }],
    [{ note: 'Bearer hunter2hunter2' }],
    [{ note: 'eyJhunter2.payload.signature' }],
    ['{"n":1,"pin":"hunter2'],
    [JSON.stringify(JSON.stringify({ pin: 'hunter2' })).slice(0, -1)],
  ])('keeps the secret in %j out', async (args) => {
    const { call, send, events } = setUp()
    await call('sample', args)
    await send('/v1/tools/sample', {
      method: 'POST',
      body: JSON.stringify({ arguments: args }).slice(0, -1),
    })
    const logged = JSON.stringify(await events())
    expect(logged).toContain('[redacted]')
    expect(logged).not.toContain('hunter2')
  })

  it.each([
    [{ text: 'x'.repeat(500_000) }],
    [{ list: Array(100_000).fill([]) }],
    [Object.fromEntries(Array.from({ length: 900 }, (_, n) => [`${n}`.padEnd(900, 'k'), n]))],
  ])('is capped (%#)', async (args) => {
    const { call, events } = setUp()
    await call('sample', args)
    expect(JSON.stringify(await events()).length).toBeLessThan(8000)
  })

  it("keeps a sensitive value out of other tools' events, messages, history and stored remedies", async () => {
    const input = v.strictObject({ dob: v.string() })
    function run({ dob }, { log }) {
      log(`Looking for ${dob}`)
      return refuse('not_found', `Nobody was born ${dob}`, {
        remedy: { tool: 'find', arguments: { born: dob } },
      })
    }
    const tools = [
      sample({ name: 'lookup', input, sensitive: ['dob'] }),
      sample({ name: 'other', input }),
    ]
    const { call, post, events, tenant } = deploy(
      gateway({ tools: tools.map((tool) => toolWorker(tool, { guards: [repeats()], run })) }),
    )
    const args = { dob: '1970-03-04' }
    for (const name of ['look_up', 'lookup', 'other'])
      await call(name, args, { reason: `Asked for ${args.dob}` })
    await post('/v1/calls', {
      format: 'openai-responses',
      calls: [{ call_id: '1', name: 'look_up', arguments: JSON.stringify(args) }],
    })
    const ledger = env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user'))
    const history = await runInDurableObject(ledger, (_ledger, { storage }) =>
      storage.sql.exec('SELECT call FROM calls').toArray(),
    )
    expect([(await events()).length, history.length]).toEqual([4, 2])
    expect(JSON.stringify([await events(), history])).not.toContain(args.dob)
  })

  it.each(['/v1/tools/sample', '/v1/calls', '/mcp'])(
    'holds nothing of a body for %s that was cut off',
    async (path) => {
      const { send, events } = setUp()
      await send(path, {
        method: 'POST',
        body: '{"context":[{"role":"user","content":"my own words"}],"argu',
      })
      expect(await events()).toMatchObject([{ code: 'malformed_request' }])
      expect(JSON.stringify(await events())).not.toContain('own words')
    },
  )

  it('goes to the platform log when the audit log is down, and the call is still refused', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {})
    const down = { getByName: () => ({ append: () => Promise.reject(new Error('overloaded')) }) }
    const { call, send } = setUp({ TOOLWARD_AUDIT: down })
    const { code, callId } = await call('sample', { pin: 'hunter2' })
    expect(code).toBe('invalid_arguments')
    expect(JSON.parse(log.mock.lastCall[0]).event).toMatchObject({
      callId,
      arguments: { pin: '[redacted]' },
    })
    expect((await send('/v1/audit')).code).toBe('unavailable')
  })
})

describe('GET /v1/audit', () => {
  it('filters, and pages newest first without gaps', async () => {
    const { call, as, send } = setUp()
    const first = await call('sample', {})
    advance(5000)
    const since = new Date().toISOString()
    const second = await as({ sid: "o'ther" }).call('sample', {}, { version: '9' })
    const third = await call('missing')
    const ids = async (query) =>
      (await send(`/v1/audit?${query}`)).events.map(({ callId }) => callId)

    expect(await ids('tool=sample')).toEqual([second.callId, first.callId])
    expect(await ids('code=unknown_tool&outcome=refused')).toEqual([third.callId])
    expect(await ids("session=o'ther")).toEqual([second.callId])
    expect(await ids('outcome=ok')).toEqual([])
    expect(await ids(`since=${since}`)).toEqual([third.callId, second.callId])
    expect(await ids(`since=${Date.parse(since) + 1}`)).toEqual([])
    const { cursor } = await send('/v1/audit?limit=2')
    await call('sample', {})
    expect(await ids(`limit=2&cursor=${cursor}`)).toEqual([first.callId])
  })

  it.each(['limit=0', 'limit=x', 'cursor=-1', 'since=yesterday', 'code=nope', 'tenant=other'])(
    'refuses %s',
    async (query) =>
      expect((await setUp().send(`/v1/audit?${query}`)).code).toBe('malformed_request'),
  )

  it('needs its scope, and shows one tenant', async () => {
    const { as } = setUp()
    expect((await as({ scope: 'use' }).send('/v1/audit')).code).toBe('forbidden')
    await as('').call('sample')
    expect((await as({ tenant_id: 'unverified' }).send('/v1/audit')).events).toEqual([])
    expect((await as({}).send('/v1/audit?log=unverified')).code).toBe('forbidden')
    const { events } = await as({ tenant_id: 'operator' }).send('/v1/audit?log=unverified')
    expect(events[0].code).toBe('unauthenticated')
  })
})

describe('the log', () => {
  it('keeps only the newest 10,000 unverified events, and still verifies', async () => {
    const log = setUp().log('a flood')
    await log.append(Array.from({ length: 10_050 }, (_, n) => ({ callId: `${n}`, tenant: null })))
    expect(await log.verify()).toMatchObject({ ok: true, events: 10_000 })
    expect(JSON.parse(await log.page({ limit: 5, cursor: 52 })).events).toMatchObject([
      { callId: '50' },
    ])
  })

  it.each([
    ["UPDATE entries SET event = replace(event, 'user', 'else') WHERE position = 2", 2],
    ['DELETE FROM entries WHERE position = 2', 2],
    ['DELETE FROM entries WHERE position = 3', 3],
  ])('shows where it was tampered with: %s', async (change, position) => {
    const { call, send, log } = setUp()
    for (let n = 0; n < 3; n++) await call('sample', {})
    expect(await send('/v1/audit/verify')).toMatchObject({
      ok: true,
      events: 3,
      head: expect.any(String),
    })
    await sql(log(), change)
    expect(await send('/v1/audit/verify')).toMatchObject({ ok: false, position })
  })

  it('outlives its object', async () => {
    const { call, events, log } = setUp()
    const { callId } = await call('sample', {})
    await evictDurableObject(log())
    expect(await events()).toMatchObject([{ callId }])
  })
})

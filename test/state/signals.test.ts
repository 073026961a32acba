import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { parse } from 'csv-parse/browser/esm/sync'
import { Webhook } from 'standardwebhooks'
import { ownRows, rule, shadow, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { deliverAlerts } from '../../shared/state/audit/webhook.ts'
import { WEBHOOK_SECRET } from '../support/constants.ts'
import { advance, deploy, sample } from '../support/workerd.ts'

const DAY = 86_400_000
const input = v.strictObject({ rows: v.optional(v.array(v.strictObject({ n: v.number() }))) })

function setUp(settings, tenant) {
  const tools = [
    toolWorker(sample({ input }), { run: () => 'done' }),
    toolWorker(sample({ name: 'watched' }), {
      guards: [shadow(rule('never', () => false))],
      run: () => 'done',
    }),
    toolWorker(sample({ name: 'leaky', output: v.strictObject({ owner: v.string() }) }), {
      guards: [ownRows('', () => ({ owner: 'me' }))],
      run: () => ({ owner: 'else' }),
    }),
    toolWorker(sample({ name: 'outward' }), {
      hosts: ['api.test'],
      run: async (_args, { fetch }) => (await fetch('https://api.test')).text(),
    }),
  ]
  const deployment = deploy(gateway({ tools }), settings, tenant)
  const refuse = (count) =>
    Promise.all(Array.from({ length: count }, () => deployment.call('sample', { extra: 1 })))
  return { ...deployment, refuse, alerts: async () => (await deployment.send('/v1/alerts')).alerts }
}

describe('alerts', () => {
  it('are raised by 50 rejections in a minute, once for each incident, for that tenant only', async () => {
    const { refuse, alerts } = setUp()
    await refuse(30)
    advance(61_000)
    await refuse(49)
    expect(await alerts()).toEqual([])
    await refuse(1)
    expect(await alerts()).toMatchObject([{ kind: 'rejections', rule: 'threshold', open: true }])
    advance(240_000)
    await refuse(60)
    expect(await alerts()).toHaveLength(1)
    advance(300_000)
    await refuse(50)
    expect((await alerts()).map(({ open }) => open)).toEqual([true, false])
    expect(await setUp().alerts()).toEqual([])
  })

  it("are raised against a tenant's own baseline, and by a foreign row", async () => {
    const [quiet, noisy] = [setUp(), setUp()]
    await quiet.refuse(1)
    for (let minute = 0; minute < 20; minute++) {
      await noisy
        .log()
        .append(Array(45).fill({ tenant: noisy.tenant, outcome: 'refused', code: 'forbidden' }))
      advance(61_000)
    }
    advance(2 * 3_600_000)
    await Promise.all([quiet.refuse(20), noisy.refuse(20)])
    await quiet.call('leaky')
    expect((await quiet.alerts()).map(({ rule }) => rule)).toEqual(['event', 'baseline'])
    expect(await noisy.alerts()).toEqual([])
  })

  it.each([
    [WEBHOOK_SECRET, undefined],
    ['a plain secret of thirty letters', { format: 'raw' }],
  ])('are signed so that the library verifies them (%#)', async (secret, options) => {
    const fetch = vi.spyOn(globalThis, 'fetch').mockResolvedValue(new Response(null))
    const sql = { exec: () => ({ toArray: () => [{ id: 'a', alert: '{}', attempts: 0 }] }) }
    await deliverAlerts(sql, { ALERT_WEBHOOK_URL: 'https://a.test', ALERT_WEBHOOK_SECRET: secret })
    const { body, headers } = fetch.mock.lastCall[1]
    expect(new Webhook(secret, options).verify(body, headers)).toEqual({ type: 'alert', alert: {} })
  })

  it('go to a signed webhook, which is retried across a restart until it takes one', async () => {
    const received = []
    vi.spyOn(globalThis, 'fetch').mockImplementation(async (_url, { body, headers }) => {
      const { alert } = new Webhook(WEBHOOK_SECRET).verify(body, headers)
      if (alert.tenant === 'jumpy') received.push(headers['webhook-id'])
      return new Response(null, { status: received.length < 3 ? 500 : 204 })
    })
    const { refuse, alerts, log } = setUp({}, 'jumpy')
    await refuse(3)
    for (let turn = 0; turn < 5; turn++) {
      await runDurableObjectAlarm(log())
      await evictDurableObject(log())
      advance(20_000)
      await refuse(1)
    }
    const [alert, another] = await alerts()
    expect([alert.delivery, another, received]).toEqual([
      'delivered',
      undefined,
      Array(3).fill(alert.id),
    ])
  })
})

describe('retention', () => {
  it('drops old events, and leaves a chain that still verifies against a kept head', async () => {
    const { refuse, send, log, as } = setUp()
    await refuse(3)
    const early = await send('/v1/audit/verify')
    advance(60 * DAY)
    await as({}).call('missing')
    advance(31 * DAY)
    await runDurableObjectAlarm(log())
    expect(await as({}).send(`/v1/audit/verify?anchor=${early.anchor}`)).toMatchObject({
      ok: true,
      events: 1,
    })
  })

  it('shows a log that was cut back and sealed again, to someone who kept its head', async () => {
    const { refuse, send, log } = setUp()
    await refuse(3)
    const { anchor } = await send('/v1/audit/verify')
    await runInDurableObject(log(), (_log, { storage }) => {
      storage.sql.exec(
        "DELETE FROM entries WHERE position = 3; UPDATE ends SET position = 2, hash = (SELECT hash FROM entries WHERE position = 2) WHERE end = 'head'",
      )
    })
    expect((await send('/v1/audit/verify')).ok).toBe(true)
    expect(await send(`/v1/audit/verify?anchor=${anchor}`)).toMatchObject({
      ok: false,
      position: 3,
    })
  })
})

describe('an export', () => {
  it('has every event, oldest first, and can be checked without the server', async () => {
    const { raw, log, tenant, send } = setUp()
    await log().append(
      Array.from({ length: 1200 }, (_, n) => ({ tenant, callId: `${n}`, outcome: 'ok' })),
    )
    let head = ''
    for (const line of new TextDecoder()
      .decode(await (await raw('/v1/audit/export')).bytes())
      .trim()
      .split('\n')) {
      const { position: _position, hash: _hash, ...event } = JSON.parse(line)
      head = new Uint8Array(
        await crypto.subtle.digest(
          'SHA-256',
          new TextEncoder().encode(head + JSON.stringify(event)),
        ),
      ).toHex()
    }
    expect(head).toBe((await send('/v1/audit/verify')).head)
  })

  it('keeps cells as text in CSV', async () => {
    const { as, raw } = setUp()
    await as({ sub: '=1+1', sid: '@x' }).call(
      'sample',
      { note: 'a,"b"\n-c' },
      { reason: 'two\nlines' },
    )
    await as({}).call('missing')
    const rows = parse(await (await raw('/v1/audit/export?format=csv&tool=sample')).text(), {
      columns: true,
      bom: true,
    })
    expect(rows).toMatchObject([
      {
        user: "'=1+1",
        session: "'@x",
        reason: 'two\nlines',
        arguments: JSON.stringify({ note: 'a,"b"\n-c' }),
      },
    ])
  })
})

it('the summary counts calls, wrong fields and shadow refusals, and no made-up names', async () => {
  const { call, send } = setUp({ AUDIT_READS: 'true' })
  await Promise.all([
    call('sample'),
    call('watched'),
    call('made_up'),
    call('sample', { rows: [{ n: 'x' }] }),
    call('sample', { rows: [{ n: 1 }, { n: 'x' }] }),
  ])
  const { calls, fields, shadowed } = await send('/v1/audit/summary?hours=1')
  const totals = Object.entries(
    Object.groupBy(calls, ({ tool, subject }) => `${tool}/${subject}`),
  ).map(([key, rows]) => [key, rows.reduce((sum, { count }) => sum + count, 0)])
  expect(Object.fromEntries(totals)).toEqual({
    'sample/': 1,
    'watched/': 1,
    '/unknown_tool': 1,
    'sample/invalid_arguments': 2,
  })
  expect(fields).toEqual([{ tool: 'sample', subject: 'rows[].n', count: 2 }])
  expect(shadowed).toEqual([{ tool: 'watched', subject: 'rule(never)', count: 1 }])
})

it("a replay's log line names the call that it repeats", async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  const worker = toolWorker(sample({ risk: 'write' }), { run: () => 'done' })
  const { call } = deploy(worker, { LOG_CALLS: true })
  const { callId } = await call('sample', {}, { key: 'k' })
  await call('sample', {}, { key: 'k' })
  const lines = log.mock.calls.map(([line]) => JSON.parse(line))
  expect(lines.map(({ replayOf }) => replayOf)).toEqual([undefined, callId])
})

it('a log line gives times to the microsecond, however fine the clock', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  let now = 0
  vi.spyOn(performance, 'now').mockImplementation(() => ++now / 3)
  await deploy(toolWorker(sample(), { run: () => 'done' }), { LOG_CALLS: true }).call('sample')
  expect(JSON.parse(log.mock.lastCall[0]).ms.handler).toBe(0.333)
})

it('a Worker makes its test for sensitive names once, and not for each event', async () => {
  const input = v.strictObject({ dob: v.string() })
  const { call } = deploy(toolWorker(sample({ input, sensitive: ['dob'] }), { run: () => 'done' }))
  await call('sample', { dob: 1, other: 1 })
  const escaping = vi.spyOn(RegExp, 'escape')
  expect((await call('sample', { dob: 1, other: 1 })).error.code).toBe('invalid_arguments')
  expect(escaping).not.toHaveBeenCalled()
})

it("a trace context reaches the log line, the event and the handler's requests; timing is opt-in", async () => {
  const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  const fetch = vi.spyOn(globalThis, 'fetch').mockImplementation(async () => new Response('hello'))
  const { post, events } = setUp({ LOG_CALLS: true, SERVER_TIMING: true, AUDIT_READS: true })
  const { callId, headers } = await post('/v1/tools/outward', { version: '1.0.0' }, { traceparent })
  expect(JSON.parse(log.mock.lastCall[0])).toMatchObject({
    toolward: 'call',
    callId,
    traceparent,
    tool: 'outward',
    code: null,
  })
  expect(
    fetch.mock.calls.find(([url]) => `${url}`.includes('api.test'))[1].headers.get('traceparent'),
  ).toBe(traceparent)
  expect(headers.get('server-timing').replace(/;dur=\d+\.\d/g, '')).toBe(
    'authenticate, admit, guards, handler, record',
  )

  await post('/v1/tools/sample', {}, { traceparent: 'nonsense' })
  expect((await events()).map((event) => event.traceparent)).toEqual([undefined, traceparent])
  expect((await setUp().call('sample')).headers.get('server-timing')).toBeNull()
})

describe('an incident', () => {
  function newLog() {
    advance(0)
    const log = env.TOOLWARD_AUDIT.getByName(crypto.randomUUID())
    const reject = (count) => log.append(Array(count).fill({ tenant: 'jumpy', outcome: 'refused' }))
    return { log, reject }
  }

  it('counts the rejections from before a restart', async () => {
    const { log, reject } = newLog()
    await reject(2)
    advance(60_000)
    await reject(1)
    await evictDurableObject(log)
    await reject(1)
    expect(await log.alerts()).toEqual([])
    await reject(1)
    expect(await log.alerts()).toMatchObject([{ rule: 'threshold' }])
  })

  it('stays one for as long as it goes on', async () => {
    const { log, reject } = newLog()
    for (let n = 0; n < 3; n++) await reject(3).then(() => advance(4 * 60_000))
    expect(await log.alerts()).toMatchObject([{ open: true }])
  })
})

import { runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import fc from 'fast-check'
import { toolWorker } from 'toolward'
import { describe, expect, it, vi } from 'vitest'
import { extend, positionAt } from '../../shared/state/audit/chain.ts'
import { dropThrough, holdTo } from '../../shared/state/audit/retention.ts'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { advance, deploy, sample, watchedLedger } from '../support/workerd.ts'

describe('a write has one event', () => {
  function setUp({ closes, logs, run = () => 'done' }) {
    vi.spyOn(console, 'error').mockImplementation(() => {})
    const TOOLWARD_LEDGER = watchedLedger((method) => {
      if (method === 'close' && !closes) throw new Error('reset')
    })
    const getByName = (name) => ({
      async append(events) {
        if (logs !== 'never') await env.TOOLWARD_AUDIT.getByName(name).append(events)
        if (logs !== 'well') throw new Error('reset')
      },
    })
    const worker = toolWorker(sample({ risk: 'write' }), { run, timeout: '50ms' })
    return deploy(worker, { TOOLWARD_LEDGER, TOOLWARD_AUDIT: { getByName } })
  }

  it.each([
    ['when it is cut off', { closes: false, logs: 'never' }, 'unknown'],
    ['when the ledger never hears of its end', { closes: false, logs: 'well' }, 'ok'],
    ['when the log is down', { closes: true, logs: 'never' }, 'ok'],
    ["when the log's answer is lost", { closes: true, logs: 'unheard' }, 'ok'],
    [
      'when it runs out of time',
      { closes: true, logs: 'well', run: () => new Promise(() => {}) },
      'unknown',
    ],
  ])('%s', async (_when, faults, outcome) => {
    const { call, events, tenant } = setUp(faults)
    const { callId } = await call('sample')
    advance(20_050)
    await runDurableObjectAlarm(env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user')))
    expect(await events()).toMatchObject([{ callId, outcome, tool: 'sample', user: 'user' }])
  })

  it('when its worker reports after the ledger has given it up', async () => {
    const late = async () => {
      advance(50_000)
      await runDurableObjectAlarm(env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user')))
      return 'done'
    }
    const { call, events, tenant } = deploy(
      toolWorker(sample({ risk: 'write' }), { run: late, timeout: '5s' }),
    )
    const { callId, ok } = await call('sample')
    expect(ok).toBe(true)
    expect(await events()).toMatchObject([{ callId, outcome: 'unknown' }])
  })

  it('when a guard in shadow mode has an event for it too', async () => {
    const { log, events, tenant } = deploy(toolWorker(sample(), { run: () => '' }))
    const event = { tenant, callId: 'call', session: 'session' }
    await log().append([{ ...event, outcome: 'shadowed' }])
    await log().append([{ ...event, outcome: 'unknown', began: Date.now(), once: true }])
    expect((await events()).map(({ outcome }) => outcome)).toEqual(['unknown', 'shadowed'])
  })

  it('or does not start', async () => {
    vi.spyOn(console, 'error').mockImplementation(() => {})
    const run = vi.fn()
    const TOOLWARD_LEDGER = watchedLedger(() => {
      throw new Error('down')
    })
    const { call } = deploy(toolWorker(sample({ risk: 'write' }), { run }), { TOOLWARD_LEDGER })
    expect([(await call('sample')).code, run.mock.calls]).toEqual(['unavailable', []])
  })
})

describe('a flood of refusals', () => {
  const KINDS = {
    refused: { outcome: 'refused' },
    shadowed: { outcome: 'shadowed' },
    ok: { outcome: 'ok' },
    denied: { outcome: 'denied' },
    failed: { outcome: 'refused', wrote: true },
  }
  const isRefusal = ({ callId }) => ['refused', 'shadowed'].includes(callId)
  const eventsOf = (kinds) => kinds.map((kind) => ({ tenant: 't', callId: kind, ...KINDS[kind] }))
  const flood = (count) => eventsOf(Array(count).fill('refused'))
  const inside = (log, work) =>
    runInDurableObject(log, (_log, { storage }) => void work(storage.sql))

  async function flooded() {
    const { log, events } = deploy(toolWorker(sample(), { run: () => 'done' }))
    await log().append(
      eventsOf(['refused', 'ok', 'refused', 'refused', 'denied', 'failed', 'refused']),
    )
    const { anchor } = await log().verify()
    await log().append(flood(12_500))
    const [position, hash] = anchor.split(':')
    return { log: log(), events, anchor: { position: Number(position), hash } }
  }

  it('pushes out only refusals, and spoils neither the chain nor an anchor', async () => {
    const { log, events, anchor } = await flooded()
    const oldest = await events({ after: 0, limit: 5 })
    expect(oldest.map(({ position, callId }) => `${position} ${callId}`)).toEqual([
      '2 ok',
      '5 denied',
      '6 failed',
      '7 refused',
      '512 refused',
    ])
    expect(await log.verify(anchor)).toMatchObject({ ok: true, events: 12_000 })

    // An export can still be checked anywhere.
    let last
    for (const { position: _position, hash, previous = last, ...event } of oldest) {
      const sum = await crypto.subtle.digest(
        'SHA-256',
        new TextEncoder().encode(previous + JSON.stringify(event)),
      )
      last = new Uint8Array(sum).toHex()
      expect(last).toBe(hash)
    }
  })

  it('of logged reads pushes out no write either', async () => {
    const worker = toolWorker(sample(), { run: () => 'done' })
    const append = vi.fn()
    await deploy(worker, {
      AUDIT_READS: true,
      TOOLWARD_AUDIT: { getByName: () => ({ append }) },
    }).call('sample')
    const { log, events } = deploy(worker)
    await log().append([...eventsOf(['ok']), ...Array(12_500).fill(append.mock.lastCall[0][0])])
    expect(await events({ after: 0, limit: 1 })).toMatchObject([{ callId: 'ok' }])
    expect(await log().verify()).toMatchObject({ ok: true, events: 12_000 })
  })

  it.each([2, 5, 6, 7, 600])('is no cover for removing event %i', async (position) => {
    const { log } = await flooded()
    await inside(log, (sql) => {
      const gone = 'SELECT hash FROM early_events WHERE position = ?1'
      sql.exec(`UPDATE early_events SET previous = (${gone}) WHERE position = ?1 + 1`, position)
      for (const table of ['early_events', 'entries'])
        sql.exec(`DELETE FROM ${table} WHERE position = ?`, position)
    })
    expect((await log.verify()).ok).toBe(false)
  })

  it('in any mix with writes and retention, leaves the newest of each kind in a chain that verifies', async () => {
    const MOST = 10
    const group = fc.array(fc.constantFrom('refused', 'refused', ...Object.keys(KINDS)), {
      minLength: 1,
      maxLength: 9,
    })
    const steps = fc.array(
      fc.oneof({ weight: 9, arbitrary: group }, { weight: 1, arbitrary: fc.nat(20) }),
      { maxLength: 12, size: 'max' },
    )
    async function play(history) {
      const { log, events } = deploy(toolWorker(sample(), { run: () => 'done' }))
      let expected = []
      let position = 0
      for (const step of history) {
        if (typeof step === 'number') {
          await inside(log(), (sql) => dropThrough(sql, step))
          expected = expected.filter((event) => event.position > step)
          continue
        }
        await inside(log(), (sql) => [
          extend(sql, eventsOf(step), Date.now(), MOST),
          holdTo(sql, MOST),
          positionAt(sql, 0),
        ])
        expected.push(...step.map((callId) => ({ callId, position: ++position })))
        const [kept, refusals] = [
          expected.filter((event) => !isRefusal(event)),
          expected.filter(isRefusal),
        ]
        const left = [...kept, ...refusals.slice(-Math.max(1, MOST - kept.length))]
        expected = expected.filter(
          (event) => left.includes(event) && event.position > (kept.at(-MOST - 1)?.position ?? 0),
        )
      }
      expect(await events({ after: 0 })).toMatchObject(expected)
      expect(await log().verify()).toMatchObject({ ok: true, events: expected.length })
    }
    await fc.assert(fc.asyncProperty(steps, play), { seed: 10, numRuns: 40 })
  })
})

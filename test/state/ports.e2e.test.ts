import { DatabaseSync } from 'node:sqlite'
import { afterEach, expect, it, vi } from 'vitest'
import { AuditLog } from '../../shared/state/audit/audit-log.ts'
import { Ledger } from '../../shared/state/ledger/ledger.ts'

/** The ports over Node's own SQLite, with nothing of Cloudflare's. */
function storage() {
  const db = new DatabaseSync(':memory:')
  const changes = () => db.prepare('SELECT total_changes() AS count').get().count
  function exec(query, ...values) {
    const before = changes()
    const rows = query.includes(';') ? (db.exec(query) ?? []) : db.prepare(query).all(...values)
    return Object.assign(rows, {
      toArray: () => [...rows],
      one: () => rows[0],
      rowsWritten: changes() - before,
    })
  }
  const own = {
    alarm: null,
    sql: { exec, databaseSize: 0 },
    transactionSync: (work) => work(),
    getAlarm: async () => own.alarm,
    setAlarm: async (time) => Object.assign(own, { alarm: time }),
  }
  return own
}

afterEach(() => vi.useRealTimers())

it('the ledger and the log run on another SQLite, and a write that is cut off reaches the log', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const [log, own] = [new AuditLog(storage(), {}), storage()]
  const ledger = new Ledger(own, () => log)
  const open = (callId) =>
    ledger.run('open', [
      {
        session: 's',
        callId,
        claim: true,
        history: 0,
        facts: [],
        spends: [{ budget: 'b', amount: 1, limit: 1, windowMs: 60_000, refundable: true }],
        key: { name: 'k', fingerprint: 'f', holdMs: 1000 },
        begin: { call: {}, event: { callId, tenant: 't', outcome: 'unknown' }, holdMs: 1000 },
      },
    ])
  expect(await open('first')).toMatchObject({ key: { state: 'yours' }, waits: [0] })
  expect(await open('second')).toMatchObject({ key: { state: 'running' }, waits: [60_000] })

  vi.setSystemTime(own.alarm)
  await ledger.alarm()
  expect(JSON.parse(await log.page({ limit: 9 })).events).toMatchObject([
    { callId: 'first', outcome: 'unknown' },
  ])
  expect(await log.verify()).toMatchObject({ ok: true, events: 1 })
})

import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { expect, it } from 'vitest'
import { holdTo } from '../../shared/state/audit/retention.ts'
import { advance } from '../support/workerd.ts'

// Events are counted in groups, some time after they came. No chart may show that.

function newLog() {
  const log = env.TOOLWARD_AUDIT.getByName(crypto.randomUUID())
  const event = { tenant: 't', callId: 'c', tool: 'pay', outcome: 'refused', code: 'forbidden' }
  return {
    log,
    add: (count) => log.append(Array(count).fill(event)),
    counts: async (hours = 1) =>
      JSON.parse(await log.summary({ hours })).calls.map(({ count }) => count),
    inside: (work) => runInDurableObject(log, (_object, { storage }) => work(storage.sql)),
  }
}

it('counts each event once, in the minute that it came', async () => {
  advance(0)
  const { add, counts } = newLog()
  for (const count of [3, 150, 150, 1]) {
    await add(count)
    advance(60_000)
  }
  expect([await counts(), await counts()]).toEqual(Array(2).fill([3, 150, 150, 1]))
})

it('does not count a revocation or a pause as a call', async () => {
  const { log, add, counts } = newLog()
  await add(2)
  await log.append([{ tenant: 't', callId: 'c', tool: null, outcome: 'ok', code: null }])
  expect(await counts()).toEqual([2])
})

it('loses none to a restart', async () => {
  const { log, add, counts } = newLog()
  await add(5)
  await evictDurableObject(log)
  expect(await counts()).toEqual([5])
})

it('counts those that are pushed out before their turn', async () => {
  const { add, counts, inside } = newLog()
  await add(50)
  await inside((sql) => holdTo(sql, 10))
  expect(await counts()).toEqual([50])
})

it('counts those that waited through a rollback, and not what the older release counted itself', async () => {
  const { log, add, counts, inside } = newLog()
  await add(5)
  await inside((sql) => {
    sql.exec(
      'INSERT INTO entries SELECT position + 5, event, hash FROM entries WHERE position <= 2',
    )
    sql.exec("UPDATE ends SET position = 7 WHERE end = 'head'")
    sql.exec("UPDATE entries SET event = json_set(event, '$.tool', 'older') WHERE position > 5")
  })
  await evictDurableObject(log)
  expect(JSON.parse(await log.summary({ hours: 1 })).calls).toMatchObject([
    { tool: 'pay', count: 5 },
  ])
  expect(await counts()).toEqual([5])
})

it('leaves none waiting for more than a day', async () => {
  const { log, add, inside } = newLog()
  await add(5)
  await runDurableObjectAlarm(log)
  const stored = await inside((sql) => sql.exec('SELECT count FROM counts').toArray())
  expect(stored).toEqual([{ count: 5 }, { count: 5 }])
})

it("a summary may be longer than SQLite's longest text", async () => {
  advance(0)
  const { counts, inside } = newLog()
  const hour = Date.now() - (Date.now() % 3_600_000)
  await inside((sql) =>
    sql.exec(`WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 79999)
      INSERT INTO counts SELECT 3600000, ${hour} - i % 160 * 3600000, 'call', format('%064d', i / 160), '', 1 FROM n`),
  )
  expect(await counts(168)).toHaveLength(80_000)
})

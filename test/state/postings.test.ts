import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { BLOCK } from '../../shared/state/audit/postings.ts'
import { dropThrough, holdTo } from '../../shared/state/audit/retention.ts'
import { advance } from '../support/workerd.ts'

// A filter reads events in three ways: by an index where refusals were pushed out, by postings, and
// one by one at the log's end. No answer may show that.

const FIELDS = {
  tool: ['pay', 'pay","x', 'rare'],
  code: ['forbidden', 'timeout'],
  outcome: ['refused', 'ok'],
  session: ['a', 'b', 'c'],
  guard: ['budget'],
}

function newLog() {
  const log = env.TOOLWARD_AUDIT.getByName(crypto.randomUUID())
  const inside = (work) => runInDurableObject(log, (_object, { storage }) => work(storage.sql))
  return {
    log,
    inside,
    page: async (query) => JSON.parse(await log.page({ limit: 20_000, ...query })).events,
    blocks: () =>
      inside((sql) => sql.exec('SELECT count(DISTINCT block) AS n FROM postings').one().n),
  }
}

function eventsFrom(start, count) {
  return Array.from({ length: count }, (_, index) => {
    const n = start + index
    const refused = n % 3 > 0
    return {
      tenant: 't',
      callId: `${n}`,
      tool: n % 97 === 0 ? 'rare' : n % 11 === 0 ? null : FIELDS.tool[n % 2],
      code: refused ? FIELDS.code[Number(n % 5 === 0)] : null,
      outcome: refused ? 'refused' : 'ok',
      session: FIELDS.session[Math.floor(n / 50) % 3],
      guard: n % 7 === 0 ? 'budget' : undefined,
    }
  })
}

it('a filter gives what a look through the whole log would', async () => {
  const position = fc.nat(7 * BLOCK)
  const query = fc.record(
    {
      ...Object.fromEntries(
        Object.entries(FIELDS).map(([name, all]) => [name, fc.constantFrom(...all)]),
      ),
      limit: fc.constantFrom(1, 5, 100, 1000),
      cursor: position,
      after: position,
    },
    { requiredKeys: ['limit'] },
  )
  const fewFilters = fc
    .tuple(query, fc.subarray([...Object.keys(FIELDS), 'cursor', 'after']))
    .map(([whole, kept]) =>
      Object.fromEntries(
        Object.entries(whole).filter(([name]) => ['limit', ...kept].includes(name)),
      ),
    )
  const sizes = fc.array(fc.constantFrom(1, BLOCK - 1, BLOCK, 300), { minLength: 2, maxLength: 4 })
  const history = fc.tuple(sizes, fc.nat(200), fc.integer({ min: 200, max: 900 }))
  let found = 0

  async function play([groups, dropped, most], queries) {
    const { log, inside, page } = newLog()
    let sent = 0
    for (const [at, size] of groups.entries()) {
      if (at === groups.length - 1)
        await inside((sql) => void [dropThrough(sql, dropped), holdTo(sql, most)])
      await log.append(eventsFrom(sent, size))
      sent += size
      // From its first page on, a log follows its newest events in memory.
      if (most % 2 === 0) await page({ tool: 'pay', limit: 1 })
    }
    await runDurableObjectAlarm(log)
    const all = await page({ after: 0 })
    for (const { limit, cursor, after, ...filters } of queries) {
      const matching = all.filter(
        (event) =>
          event.position > (after ?? 0) &&
          event.position < (cursor ?? Number.POSITIVE_INFINITY) &&
          Object.entries(filters).every(([name, value]) => event[name] === value),
      )
      const expected = (after === undefined ? matching.reverse() : matching).slice(0, limit)
      expect(await page({ limit, cursor, after, ...filters })).toEqual(expected)
      found += expected.length
    }
  }
  const queries = fc.array(fewFilters, { minLength: 25, maxLength: 25 })
  await fc.assert(fc.asyncProperty(history, queries, play), { seed: 1, numRuns: 15 })
  expect(found).toBeGreaterThan(2000)
})

it('a log from before postings answers at once, and gets them in the background', async () => {
  const { log, inside, page, blocks } = newLog()
  // Rejections would raise an alert, whose alarm would do the work too.
  await log.append(eventsFrom(0, 90 * BLOCK).map((event) => ({ ...event, outcome: 'ok' })))
  await inside((sql) => void sql.exec('DELETE FROM postings; UPDATE posted SET blocks = 0'))
  const before = await page({ tool: 'rare' })
  expect([before.length, await blocks()]).toEqual([119, 0])
  await evictDurableObject(log)
  await expect.poll(blocks).toBe(90)
  expect(await page({ tool: 'rare' })).toEqual(before)
})

it('so does one that is sent more at once than it posts in a turn', async () => {
  const { log, page } = newLog()
  expect(await page({ tool: 'rare' })).toEqual([])
  await log.append(eventsFrom(0, 90 * BLOCK).map((event) => ({ ...event, outcome: 'ok' })))
  expect(await page({ tool: 'rare' })).toHaveLength(119)
  await runDurableObjectAlarm(log)
  expect(await page({ tool: 'rare' })).toHaveLength(119)
})

it('a log that has been read still finds the writes that a flood then moves aside', async () => {
  const { log, inside, page } = newLog()
  await log.append(eventsFrom(0, 60))
  const writes = await page({ outcome: 'ok' })
  await inside((sql) => holdTo(sql, 25))
  await log.append(eventsFrom(61, 1))
  const positions = (events) => events.map(({ position }) => position)
  expect(positions(await page({ outcome: 'ok' }))).toEqual(positions(writes))
})

it('`since` starts at the first event of its time, wherever that is', async () => {
  advance(0)
  const { log, inside, page } = newLog()
  const times = []
  for (let n = 0; n < 21; n++) {
    await log.append(eventsFrom(2 * n, 2))
    times.push(Date.now())
    advance(10)
  }
  await inside((sql) => void [dropThrough(sql, 3), holdTo(sql, 25)])
  const all = await page()
  expect(all.length).toBe(25)
  for (const since of times.flatMap((time) => [time, time + 1]))
    expect(await page({ since })).toEqual(all.filter(({ at }) => Date.parse(at) >= since))
})

it('postings go with their events', async () => {
  const { log, blocks } = newLog()
  await log.append(eventsFrom(0, 3 * BLOCK - 1))
  expect(await blocks()).toBe(3)
  advance(400 * 86_400_000)
  await runDurableObjectAlarm(log)
  expect(await blocks()).toBe(0)
})

it('and do not pile up in a flood', async () => {
  const { log, blocks } = newLog()
  const flood = Array(64 * BLOCK).fill({ tenant: null, callId: 'c', outcome: 'refused' })
  for (let n = 0; n < 5; n++) await log.append(flood)
  expect(await blocks()).toBe(Math.ceil(10_000 / BLOCK))
})

it('a page stays JSON, whatever someone has made of a hash', async () => {
  const { log, inside, page } = newLog()
  await log.append(eventsFrom(0, 1))
  const hash = '","outcome":"denied'
  await inside((sql) => void sql.exec('UPDATE entries SET hash = ?', hash))
  expect(await page()).toMatchObject([{ hash, outcome: 'ok' }])
})

it("a page may be longer than SQLite's longest text", async () => {
  const { log } = newLog()
  const event = {
    tenant: 't',
    callId: 'c',
    tool: 'pay',
    outcome: 'ok',
    arguments: '注'.repeat(4000),
  }
  await log.append(Array(1000).fill(event))
  const { events, cursor } = JSON.parse(await log.page({ limit: 999, tool: 'pay' }))
  expect(events.map(({ position }) => position)).toEqual(
    Array.from({ length: 999 }, (_, n) => 1000 - n),
  )
  expect(cursor).toBe('2')
})

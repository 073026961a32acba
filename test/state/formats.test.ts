import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { describe, expect, it } from 'vitest'
import { FORMATS as AUDIT } from '../../shared/state/audit/formats.ts'
import { FORMATS as LEDGER } from '../../shared/state/ledger/formats.ts'
import { pinWhileFilled } from '../../shared/state/ledger/pins.ts'
import { migrate } from '../../shared/state/storage/migrate.ts'

const inside = (stub, work) => runInDurableObject(stub, (_object, { storage }) => work(storage))
const query = (stub, text) => inside(stub, ({ sql }) => sql.exec(text).toArray())
const later = (layout, addition) => ({ ...layout, additions: { ...layout.additions, addition } })

describe.each([
  ['ledger', env.TOOLWARD_LEDGER, LEDGER, (stub) => stub.passkeys(), [{ version: 1 }]],
  ['log', env.TOOLWARD_AUDIT, AUDIT, (stub) => stub.alerts(), []],
])('a %s', (_name, namespace, layout, use, formats) => {
  it("opens with a later release's addition, and leaves that as it is", async () => {
    const stub = namespace.getByName(crypto.randomUUID())
    const next = later(layout, 'CREATE TABLE more (n); INSERT INTO more VALUES (1);')
    await inside(stub, (storage) => migrate(storage, next))
    await evictDurableObject(stub)
    expect(await use(stub)).toEqual([])
    await inside(stub, (storage) => migrate(storage, next))
    expect(await query(stub, 'SELECT * FROM more')).toEqual([{ n: 1 }])
    expect(await query(stub, 'SELECT version FROM format')).toEqual(formats)
  })

  it.each([2, 3, 99])('is refused once a later release has made it format %i', async (version) => {
    const stub = namespace.getByName(crypto.randomUUID())
    await use(stub)
    await query(stub, `DROP TRIGGER IF EXISTS rolled_back; INSERT INTO format VALUES (${version})`)
    await inside(stub, (storage) => {
      expect(() => migrate(storage, layout)).toThrow(`Stored format ${version} is newer`)
    })
  })
})

it("a ledger is not removed while a later release's table has lasting rows", async () => {
  const stub = env.TOOLWARD_LEDGER.getByName(crypto.randomUUID())
  const next = later(LEDGER, `CREATE TABLE more (n); ${pinWhileFilled('more')}`)
  await inside(stub, (storage) => migrate(storage, next))
  async function sweptAfter(change) {
    await query(stub, change)
    await stub.passkeys()
    await runDurableObjectAlarm(stub)
    return query(stub, "SELECT name FROM sqlite_master WHERE name = 'more'")
  }
  expect(await sweptAfter('INSERT INTO more VALUES (1)')).toHaveLength(1)
  expect(await runDurableObjectAlarm(stub)).toBe(false)
  expect(await sweptAfter('DELETE FROM more')).toHaveLength(0)
})

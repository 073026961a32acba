import { runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { budget } from 'toolward'
import { expect, it } from 'vitest'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { setUp } from '../support/guarded.ts'
import { advance } from '../support/workerd.ts'

it('the ledger keeps a bounded history, and its alarm removes all that has expired', async () => {
  const { call, tenant } = setUp([budget({ name: 'b', limit: 1, per: '2d', scope: 'user' })])
  for (let n = 0; n < 105; n++) await call('contacts')
  await call('act', {}, { key: 'k' })
  const stub = env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user'))
  const rows = (table) =>
    runInDurableObject(
      stub,
      (_ledger, { storage }) => storage.sql.exec(`SELECT * FROM ${table}`).toArray().length,
    )
  expect(await rows('calls')).toBe(100)

  advance(1.5 * 86_400_000)
  expect(await runDurableObjectAlarm(stub)).toBe(true)
  expect(await Promise.all(['calls', 'facts', 'keys', 'spends'].map(rows))).toEqual([0, 0, 0, 1])
  advance(86_400_000)
  await runDurableObjectAlarm(stub)
  expect(await rows("sqlite_master WHERE name = 'calls'")).toBe(0)
  expect(await runDurableObjectAlarm(stub)).toBe(false)
  expect((await call('act')).ok).toBe(true)
})

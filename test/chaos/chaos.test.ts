import { expect, it } from 'vitest'
import { runChaos } from './run.ts'

it.concurrent.each([
  ['workerd', 'kv', 1],
  ['workerd', 'ledger', 1],
  ['node', 'kv', 2],
  ['stateless', 'kv', 2],
])('keeps every promise under faults on %s, with receipts in %s', async (host, receipts, kills) => {
  const run = await runChaos({ calls: 2000, kills, receipts, host })
  const { violations, effects, outcomes, ways, writes, cutOff, logFaults } = run
  expect(Object.fromEntries(violations)).toEqual({})
  expect(effects).toBeGreaterThan(100)
  expect(Object.keys(outcomes)).toEqual(
    expect.arrayContaining(['replayed', 'unavailable', 'preflight_unavailable', 'no answer']),
  )
  expect(Math.min(ways.call, ways.run, writes.ok)).toBeGreaterThan(100)
  expect(cutOff).toEqual(Array(kills).fill('unknown'))
  // An instance asks again after a reset, so its callers seldom meet one.
  if (host !== 'stateless')
    expect(logFaults).toEqual(expect.arrayContaining(['reset before', 'reset after']))
})

it.concurrent.each([
  ['readFirst', 'a write without a fresh read'],
  ['idempotency', 'a double effect'],
  ['budget', 'a write past its budget'],
  ['scopes', 'a write without its scope'],
  ['judge', "a write without the model's allow"],
  ['ownRows', "another tenant's data"],
  ['audit', 'a rejection that is not in the log'],
])('the checker notices when %s is taken out', async (broken, violation) => {
  // The log is read only at the end, so that run cannot stop early. It needs few calls.
  const calls = broken === 'audit' ? 600 : 2500
  const { violations } = await runChaos({ calls, broken, until: violation })
  expect([...violations.keys()]).toContain(violation)
})

it.concurrent('the checker notices when the record of a begun write is taken out', async () => {
  const { violations, cutOff } = await runChaos({ calls: 800, kills: 1, broken: 'begun' })
  expect([...violations.keys()]).toContain('a write that is not in the log')
  expect(cutOff).toEqual([undefined])
})

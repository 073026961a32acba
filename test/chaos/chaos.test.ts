import { expect, it } from 'vitest'
import { runChaos } from './run.ts'

it.each(['kv', 'ledger'])(
  'keeps every promise under faults, with receipts in %s',
  async (receipts) => {
    const { violations, effects, outcomes } = await runChaos({ calls: 3000, kills: 1, receipts })
    expect(Object.fromEntries(violations)).toEqual({})
    expect(effects).toBeGreaterThan(100)
    expect(Object.keys(outcomes)).toEqual(
      expect.arrayContaining(['replayed', 'unavailable', 'preflight_unavailable', 'no answer']),
    )
  },
)

it.each([
  ['readFirst', 'a write without a fresh read'],
  ['idempotency', 'a double effect'],
  ['budget', 'a write past its budget'],
  ['scopes', 'a write without its scope'],
  ['judge', "a write without the model's allow"],
  ['ownRows', "another tenant's data"],
  ['audit', 'a rejection that is not in the log'],
])('the checker notices when %s is taken out', async (broken, violation) => {
  expect([...(await runChaos({ calls: 2500, broken })).violations.keys()]).toContain(violation)
})

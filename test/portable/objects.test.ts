import { readdirSync } from 'node:fs'
import { afterEach, expect, it, vi } from 'vitest'
import { LocalState } from '../../shared/hosts/node/state.ts'
import { Ledger } from '../../shared/state/ledger/ledger.ts'
import { scratch } from '../support/e2e.ts'

const disk = vi.hoisted(() => ({ answer: async () => undefined }))
vi.mock('node:fs', async (original) => ({
  ...(await original()),
  fdatasync: (_file, done) => disk.answer().then(() => done(null), done),
}))

afterEach(() => {
  disk.answer = async () => undefined
  vi.useRealTimers()
})

class Shell extends Ledger {
  constructor({ storage }) {
    super(storage, () => ({ append: async () => undefined }))
  }
}

function setUp() {
  const state = new LocalState({ folder: scratch(), openDatabases: 8, classes: { Ledger: Shell } })
  const ledger = state.bindings.TOOLWARD_LEDGER.getByName('ann')
  const spends = [{ budget: 'b', amount: 1, limit: 9, windowMs: 60_000, refundable: true }]
  const spend = () =>
    ledger.run('open', [
      { session: 's', callId: crypto.randomUUID(), claim: true, history: 0, facts: [], spends },
    ])
  const writes = {
    ledger: spend,
    kv: () => state.bindings.TOOLWARD_RECEIPTS.put('k', 'v'),
    d1: () => state.store({ type: 'd1', name: 'db' }).exec('CREATE TABLE IF NOT EXISTS a (id)'),
  }
  return { state, ledger, writes }
}

it.each(['ledger', 'kv', 'd1'])(
  'a write to %s is answered only once the disk has it, and not if the disk fails',
  async (store) => {
    const write = setUp().writes[store]
    const [asked, synced] = [Promise.withResolvers(), Promise.withResolvers()]
    disk.answer = () => asked.resolve() ?? synced.promise
    const answered = vi.fn()
    const written = write().then(answered)
    await asked.promise
    await new Promise(setImmediate)
    expect(answered).not.toHaveBeenCalled()
    synced.resolve()
    await written

    disk.answer = () => Promise.reject(new Error('EIO'))
    await expect(write()).rejects.toThrow('EIO')
  },
)

it("removes a user's file when all in it has expired", async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const { state, ledger, writes } = setUp()
  const files = () =>
    readdirSync(state.databases.folder).filter((name) => name.startsWith('Ledger'))
  await writes.ledger()
  expect(files()).not.toEqual([])
  vi.setSystemTime(Date.now() + 3 * 86_400_000)
  await ledger.alarm()
  // Nothing of the old tables and views is in the way of new ones.
  await writes.ledger()
  vi.setSystemTime(Date.now() + 3 * 86_400_000)
  await ledger.alarm()
  state.close()
  expect(files()).toEqual([])
})

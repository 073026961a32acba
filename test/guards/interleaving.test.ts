import { env } from 'cloudflare:workers'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { notes } from '../support/notes.ts'
import { laggingKv } from '../support/real-kv.ts'
import { advance, deploy } from '../support/workerd.ts'

const WINDOW_MS = 60_000
const who = { sid: fc.constantFrom('s1', 's2'), id: fc.constantFrom('a', 'b') }
const read = fc.record({ ...who, tool: fc.constant('read') })
const write = fc.record({ ...who, tool: fc.constant('write'), key: fc.nat(7) })

/** Calls in one step run at once. Between steps, time passes or someone else changes a record. */
const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      calls: fc.array(fc.oneof(read, write), { minLength: 1, maxLength: 4 }),
    }),
  },
  { weight: 1, arbitrary: fc.record({ wait: fc.constantFrom(1000, 31_000, WINDOW_MS) }) },
  { weight: 1, arbitrary: fc.record({ change: who.id }) },
)

it.each([
  ['the ledger', () => ({ RECEIPTS: 'ledger' }), true],
  ['KV', () => ({}), true],
  [
    'a KV that lags',
    () => ({ TOOLWARD_RECEIPTS: laggingKv(env.TOOLWARD_RECEIPTS, { lagMs: 500 }) }),
    false,
  ],
])(
  'with receipts in %s, no write lands without a fresh read, and none twice',
  async (_store, settings, consistent) => {
    const totals = { landed: 0, replayed: 0, refused: 0 }

    async function play(steps) {
      // The model: when each session last saw each version of each record, and which keys have landed.
      const saw = new Map()
      const landed = new Set()
      const faults = []
      const isFresh = (sid, id) =>
        Date.now() - (saw.get(`${sid} ${id} ${rows.get(id).version}`) ?? 0) < WINDOW_MS
      const { worker, rows } = notes({
        observe(tool, { id, text }, { id: sid }, version) {
          if (tool === 'write') {
            if (!isFresh(sid, id)) faults.push(`${text} landed without a fresh read`)
            if (landed.has(text)) faults.push(`${text} landed twice`)
            landed.add(text)
          }
          saw.set(`${sid} ${id} ${version}`, Date.now())
        },
      })
      const { as } = deploy(worker, settings())
      const sessions = { s1: as({ sid: 's1' }), s2: as({ sid: 's2' }) }
      advance(0)

      for (const { calls = [], wait = 0, change } of steps) {
        advance(wait)
        if (change) rows.get(change).version++
        const play = async ({ sid, id, tool, key }) => {
          if (tool === 'read') return sessions[sid].call('read', { id })
          const text = `${id}${key}`
          const due = landed.has(text) || isFresh(sid, id)
          const reply = await sessions[sid].call('write', { id, text }, { key: text })
          expect([undefined, 'read_required', 'in_progress']).toContain(reply.code)
          if (reply.ok) expect(landed).toContain(text)
          if (consistent && calls.length === 1) expect(reply.ok).toBe(due)
          totals[reply.ok ? (reply.replayed ? 'replayed' : 'landed') : 'refused']++
        }
        await Promise.all(calls.map(play))
      }
      expect(faults).toEqual([])
    }

    await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 25, maxLength: 25 }), play), {
      seed: 4,
      numRuns: 20,
    })
    expect(Math.min(...Object.values(totals))).toBeGreaterThan(5)
  },
)

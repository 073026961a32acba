import { runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { expect, it } from 'vitest'
import { TenantLog, UserState } from '../../bench/workers/baselines/objects.ts'
import { advance } from '../support/workerd.ts'

// The benchmark is fair only if the write by hand keeps the promises that ours does.

/** Both objects on one real database, which a relay has no use for. */
function withObjects(work) {
  return runInDurableObject(
    env.TOOLWARD_RELAY.getByName(crypto.randomUUID()),
    async (_own, ctx) => {
      const log = new TenantLog(ctx, {})
      const state = new UserState(ctx, { TenantLog: { getByName: () => log } })
      const rows = (query) => [...ctx.storage.sql.exec(query).raw()].flat()
      await work({ log, state, rows }).finally(() => ctx.storage.deleteAlarm())
    },
  )
}

const eventOf = (callId, outcome) => ({ callId, tool: 'pay', session: 's', args: {}, outcome })
const claimOf = (key) => ({ key, event: eventOf(key, 'unknown'), receipt: 'order' })

it('the baseline logs each write once, wherever it is cut off, and never runs it again', () =>
  withObjects(async ({ log, state, rows }) => {
    expect(state.claim(claimOf('unread'))).toEqual({ refusal: 428 })
    state.noteRead('order')
    for (const key of ['done', 'logged', 'begun']) expect(state.claim(claimOf(key))).toBe('yours')
    for (const key of ['done', 'logged']) await log.append(eventOf(key, 'ok'))
    state.finish('done', '{}')

    advance(45_000)
    await state.alarm()
    await state.alarm()
    expect(rows("SELECT concat(event ->> 'callId', ' ', event ->> 'outcome') FROM events")).toEqual(
      ['done ok', 'logged ok', 'begun unknown'],
    )
    expect(['done', 'begun'].map((key) => state.claim(claimOf(key)))).toEqual([
      { reply: '{}' },
      { refusal: 409 },
    ])
  }))

it('the baseline deletes what has expired', () =>
  withObjects(async ({ log, state, rows }) => {
    state.noteRead('order')
    state.claim(claimOf('k'))
    await log.append(eventOf('k', 'ok'))
    state.finish('k', '{}')
    const sizes = () =>
      ['receipts', 'writes', 'spends', 'events'].flatMap((table) =>
        rows(`SELECT count(*) FROM ${table}`),
      )
    expect(sizes()).toEqual([1, 1, 1, 1])
    advance(91 * 86_400_000)
    await Promise.all([state.alarm(), log.alarm()])
    expect(sizes()).toEqual([0, 0, 0, 0])
  }))

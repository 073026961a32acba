import { runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { expect, it, vi } from 'vitest'
import { deploy, sample } from '../support/workerd.ts'

const worker = gateway({ tools: [toolWorker(sample(), { run: () => 'done' })] })

it('relays turn many appends into few, and every answered rejection is still in the one chain', async () => {
  const { call, events, log, send } = deploy(worker, { AUDIT_RELAYS: { busy: 2 } }, 'busy')
  const append = await runInDurableObject(log(), (instance) =>
    vi.spyOn(Object.getPrototypeOf(instance), 'append'),
  )
  const replies = await Promise.all(Array.from({ length: 300 }, () => call('missing')))
  expect((await events()).map(({ callId }) => callId).sort()).toEqual(
    replies.map(({ callId }) => callId).sort(),
  )
  expect(Math.max(...append.mock.calls.map(([group]) => group.length))).toBeGreaterThan(1)
  expect(await send('/v1/audit/verify')).toMatchObject({ ok: true, events: 300 })
})

it("one tenant's stalled log holds up no other tenant", async () => {
  const stalled = Promise.withResolvers()
  const getByName = (name) =>
    name === 'tenant:flood' ? { append: () => stalled.promise } : env.TOOLWARD_AUDIT.getByName(name)
  const { call, as, events } = deploy(worker, { TOOLWARD_AUDIT: { getByName } })
  const flooder = as({ tenant_id: 'flood' })
  const flood = Promise.all(Array.from({ length: 200 }, () => flooder.call('missing')))
  const { callId } = await Promise.race([flood, call('missing')])
  expect(await events()).toMatchObject([{ callId }])
  stalled.resolve()
  await flood
})

it("a flood of made-up fields cannot grow a tenant's log or its counts without bound", async () => {
  const { log, tenant } = deploy(worker)
  const event = (n) => ({
    tenant,
    tool: 'sample',
    outcome: 'refused',
    code: 'invalid_arguments',
    issues: [{ path: `made_up_${n}` }],
  })
  await log().append(Array.from({ length: 12_500 }, (_, n) => event(n)))
  expect(await log().verify()).toMatchObject({ ok: true, events: 12_000 })
  const tallies = await runInDurableObject(log(), (_log, { storage }) =>
    storage.sql.exec('SELECT * FROM counts').toArray(),
  )
  expect(tallies.length).toBeLessThan(210)
})

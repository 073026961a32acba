import { runInDurableObject } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { beforeEach, expect, it, vi } from 'vitest'
import { copyKey } from '../../shared/state/controls/rules.ts'
import { objectOf, ring, setUp, stopClock } from '../support/controls.ts'
import { clientOf } from '../support/workerd.ts'

beforeEach(stopClock)

const kv = env.TOOLWARD_REVOCATIONS

async function copied(tenant) {
  return Object.keys((await kv.get(copyKey(tenant), 'json'))?.paused ?? {})
}

/** The objects share this isolate, and so the prototype of their binding. */
function onWrite(method, before) {
  const real = Object.getPrototypeOf(kv)[method]
  return vi.spyOn(Object.getPrototypeOf(kv), method).mockImplementation(async function (...args) {
    await before(...args)
    return real.apply(this, args)
  })
}

const tables = (tenant) =>
  runInDurableObject(objectOf(tenant), (_object, { storage }) =>
    storage.sql.exec("SELECT name FROM sqlite_master WHERE name = 'controls'").toArray(),
  )

it('changes that come together are copied whole, at one write a second', async () => {
  const { operator, tenant, events } = setUp()
  const times = []
  onWrite('put', (key) => key === copyKey(tenant) && times.push(Date.now()))
  const users = Array.from({ length: 10 }, (_, n) => `u${n}`)
  await Promise.all(users.map((user) => operator.pause('user', user)))
  await ring(tenant, 1000)
  expect(await copied(tenant)).toEqual(users.map((user) => `user:${user}`))
  expect(times.filter((time, index) => time - times[index - 1] < 1000)).toEqual([])
  expect(await events()).toHaveLength(10)
})

it('a change that comes while a copy is being written is copied next', async () => {
  const { operator, tenant } = setUp()
  const by = { tenant, user: 'ada', operator: false }
  const change = { action: 'pause', what: 'user', name: 'second' }
  const meanwhile = () => objectOf(tenant).control(tenant, change, { by }, { callId: 'b', tenant })
  onWrite('put', vi.fn().mockImplementationOnce(meanwhile))
  await operator.pause('user', 'first')
  await ring(tenant, 1000)
  expect(await copied(tenant)).toEqual(['user:first', 'user:second'])
})

it.each([
  ['pause', 'put', 'forbidden', ['user:user']],
  ['resume', 'delete', undefined, []],
])(
  'a %s that KV fails to take holds for writes, says so, and is sent again',
  async (action, method, code, copy) => {
    const { operator, tenant, call } = setUp()
    if (action === 'resume') await operator.pause('user', 'user')
    vi.spyOn(console, 'error').mockImplementation(() => {})
    const failing = onWrite(method, () => Promise.reject(new Error('429 Too Many Requests')))
    expect(await operator[action]('user', 'user')).toMatchObject({ changed: true, copied: false })
    expect((await call('save')).code).toBe(code)
    for (let tries = 0; tries < 8; tries++) await ring(tenant, 8000)
    expect(await copied(tenant)).not.toEqual(copy)
    failing.mockRestore()
    await ring(tenant, 8000)
    expect([await copied(tenant), (await clientOf(operator).controls(tenant)).copied]).toEqual([
      copy,
      true,
    ])
  },
)

it('a write that lands late is written over, and asking again mends a copy', async () => {
  const { operator, tenant } = setUp()
  await operator.pause('user', 'user')
  const stale = await kv.get(copyKey(tenant))
  await operator.resume('user', 'user')
  await kv.put(copyKey(tenant), stale)
  await ring(tenant, 60_000)
  expect(await copied(tenant)).toEqual([])
  await kv.put(copyKey(tenant), stale)
  await ring(tenant, 1000)
  await operator.resume('user', 'user')
  expect(await copied(tenant)).toEqual([])
})

it('an object stores nothing until it is changed, outlives its alarm, and goes once it is empty', async () => {
  const { operator, tenant, call } = setUp()
  await call('save')
  expect([await tables(tenant), await ring(tenant, 0)]).toEqual([[], false])
  await operator.pause('tool', 'save')
  expect([await ring(tenant, 60_000), await ring(tenant, 86_400_000)]).toEqual([true, false])
  expect((await call('save')).code).toBe('forbidden')
  await operator.resume('tool', 'save')
  await ring(tenant, 60_000)
  expect(await tables(tenant)).toEqual([])
})

it('the operator pages through the tenants that have anything set', async () => {
  const { operator } = setUp()
  const names = Array.from({ length: 105 }, (_, n) => `paged-${String(n).padStart(3, '0')}`)
  for (const tenant of names)
    await kv.put(copyKey(tenant), JSON.stringify({ format: 1, tenant, paused: {}, tools: [] }))
  const client = clientOf(operator)
  await client.pause({ what: 'tenant', name: names[0] })
  await client.pause({ what: 'tool', name: 'save', tenant: names[0] })
  const first = await client.controlledTenants()
  const second = await client.controlledTenants(first.cursor)
  const all = [...first.tenants, ...second.tenants].filter(({ tenant }) => names.includes(tenant))
  expect([first.tenants.length, second.cursor]).toEqual([100, null])
  expect(all.map(({ tenant }) => tenant)).toEqual(names)
  expect(all[0]).toEqual({
    tenant: names[0],
    paused: true,
    pausedTools: ['save'],
    pausedUsers: 0,
    tools: null,
  })
})

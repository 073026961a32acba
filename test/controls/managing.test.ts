import { runInDurableObject } from 'cloudflare:test'
import { beforeEach, expect, it } from 'vitest'
import { MAX_PAUSED_USERS } from '../../shared/state/controls/protocol.ts'
import { objectOf, setUp, stopClock } from '../support/controls.ts'
import { advance, clientOf } from '../support/workerd.ts'

beforeEach(stopClock)

it("a change is in its tenant's log once, with who did what to whom, and why", async () => {
  const { operator, events, tenant, log } = setUp()
  const answers = [
    await operator.pause('user', 'mallory', { note: 'Refund loop' }),
    await operator.pause('user', 'mallory'),
    await operator.tools(['look']),
  ]
  expect(answers.map(({ changed }) => changed)).toEqual([true, false, true])
  const by = { tenant: 'operator', user: 'olga', operator: true }
  expect(await events()).toMatchObject([
    { control: { action: 'tools', tools: ['look'], by } },
    {
      tenant,
      outcome: 'ok',
      reason: 'Refund loop',
      message: `olga of operator paused the user mallory in ${tenant}.`,
      control: { action: 'pause', what: 'user', name: 'mallory', tenant, by },
    },
  ])
  expect((await log().verify()).ok).toBe(true)
  expect(await clientOf(operator).controls(tenant)).toMatchObject({
    pauses: [{ what: 'user', name: 'mallory', by, note: 'Refund loop' }],
    tools: { names: ['look'] },
    configured: ['*'],
    copied: true,
  })
})

it('needs its own scope, which an agent never has, and a session that has not ended', async () => {
  const { as, post, admin } = setUp({ contract: { scopes: ['controls:manage'] } })
  const pausing = { what: 'tool', name: 'look' }
  const agent = as((await admin.post('/v1/session', {})).token)
  expect((await agent.send('/v1/session')).scopes).toEqual([])
  await admin.post('/v1/session/revoke')
  const answers = [
    await post('/v1/controls/pause', pausing),
    await as().send('/v1/controls'),
    await agent.post('/v1/controls/pause', pausing),
    await admin.pause('tool', 'look'),
  ]
  expect(answers.map(({ status }) => status)).toEqual([403, 403, 401, 401])
})

it('a tenant manages its own pauses, and nothing else', async () => {
  const { admin, operator, tenant } = setUp()
  expect((await admin.pause('tool', 'save', { tenant: undefined })).changed).toBe(true)
  expect((await admin.resume('tool', 'save')).pauses).toEqual([])
  await admin.pause('user', 'eve')
  await operator.pause('user', 'eve')
  await operator.tools(['look'])
  expect(await admin.pause('user', 'eve')).toMatchObject({ changed: false, available: ['look'] })
  const answers = [
    await admin.resume('user', 'eve'),
    await admin.pause('tool', 'save', { tenant: 'other' }),
    await admin.pause('tool', 'save', { tenant: '*' }),
    await admin.pause('tenant', 'other', { tenant: undefined }),
    await admin.tools(['*']),
    await admin.tools(null),
    await admin.send('/v1/controls?tenant=other'),
    await admin.send('/v1/controls/tenants'),
  ]
  expect(answers.map(({ code }) => code)).toEqual(answers.map(() => 'forbidden'))
  expect((await operator.send(`/v1/controls?tenant=${tenant}`)).pauses).toHaveLength(1)
})

it('a pause locks nobody out of the controls or the log', async () => {
  const { admin, send, tenant } = setUp()
  await admin.pause('tenant', tenant)
  await admin.pause('user', 'ada')
  advance(10_000)
  expect((await send('/v1/audit')).events).toHaveLength(2)
  await admin.resume('user', 'ada')
  expect((await admin.resume('tenant', tenant)).pauses).toEqual([])
})

it('bad input is refused with its cause, and changes nothing', async () => {
  const { operator, events } = setUp()
  for (const [answer, text] of [
    [operator.pause('tool', 'svae'), 'no tool called svae'],
    [operator.resume('tool', 'svae'), 'no tool called svae'],
    [operator.tools(['look', 'a', 'b']), 'no tool called a, b'],
    [operator.tools(['look'], { tenant: '*' }), 'Name one tenant'],
    [operator.tools(undefined), '"path":"tools"'],
    [operator.pause('tool', 'save', { tenant: undefined }), 'Say in which tenant'],
    [operator.pause('user', 'eve', { tenant: '*' }), 'Only a tool'],
    [operator.pause('tenant', '*', { tenant: undefined }), 'Only a tool'],
    [operator.pause('tenant', 'other'), 'not in another tenant'],
    [operator.pause('user', ' '), '"path":"name"'],
    [operator.pause('user', '\ud800'), '"path":"name"'],
    [operator.pause('user', 'x'.repeat(257)), '"path":"name"'],
    [operator.pause('user', 'eve', { note: 'x'.repeat(501) }), '"path":"note"'],
  ])
    expect(JSON.stringify((await answer).error)).toContain(text)
  expect(await events()).toEqual([])
})

it.each(['__proto__', 'a:b *"\n', '語'.repeat(256)])(
  'a tenant and a user may have any name (%#)',
  async (name) => {
    const { operator, as, codes } = setUp()
    await operator.pause('user', name, { tenant: name })
    expect(await codes(as({ tenant_id: name, sub: name }))).toEqual(['forbidden', 'forbidden'])
    expect(await codes(as({ tenant_id: name, sub: 'constructor' }))).toEqual([undefined, undefined])
    const { tenants } = await clientOf(operator).controlledTenants()
    expect(tenants.find(({ tenant }) => tenant === name).pausedUsers).toBe(1)
  },
)

/** Stores a pause as an object would, without the gateway's checks. */
function plant(tenant, pauses) {
  return runInDurableObject(objectOf(tenant), (_object, { storage }) => {
    for (const [what, name] of pauses) {
      const value = { what, name, by: { tenant, user: 'ada', operator: false }, at: '' }
      const row = [`pause:${what}:${name}`, JSON.stringify({ format: 1, value })]
      storage.sql.exec('INSERT INTO controls VALUES (?, ?)', ...row)
    }
  })
}

it('a tenant may pause only so many users, which leaves the operator room', async () => {
  const { admin, operator, tenant } = setUp()
  await admin.pause('tool', 'look')
  await plant(
    tenant,
    Array.from({ length: MAX_PAUSED_USERS - 1 }, (_, n) => ['user', n]),
  )
  const answers = [
    await admin.pause('user', 'last'),
    await admin.pause('user', 'more'),
    await operator.pause('user', 'more'),
  ]
  expect(answers.map(({ code }) => code)).toEqual([undefined, 'too_large', undefined])
})

it('the pause of a tool that has since been removed can be lifted', async () => {
  const { admin, tenant } = setUp()
  await admin.pause('user', 'eve')
  await plant(tenant, [['tool', 'gone']])
  expect((await admin.resume('tool', 'gone')).changed).toBe(true)
})

import { policy, readFirst, reads, refuse, resource, toolWorker, versioned } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { servicesFor } from '../../shared/pipeline/call/services.ts'
import { sealedCookie } from '../../shared/serve/gateway/person.ts'
import { ARGS, asking } from '../support/asking.ts'
import { advance, deploy, sample, scriptedAi } from '../support/workerd.ts'

const large = (approver) =>
  policy({
    rules: [
      {
        name: 'small',
        says: 'A refund is small.',
        holds: ({ args }) => args.amount < 1000,
        otherwise: 'escalate',
        approver,
      },
    ],
  })

describe('a user', () => {
  it("confirms their own agent's call, which then runs once", async () => {
    const { call, user, run, events } = asking()
    const { error } = await call('refund', ARGS)
    const { id, url, approver } = error.approval
    expect([url, approver]).toEqual([`https://tools.test/approvals/${id}`, 'user'])
    expect(error.message).toContain(`Give the user this link: ${url} `)
    expect(await user.inbox()).toEqual([id])
    expect((await user.decide(id)).approval).toMatchObject({
      status: 'approved',
      decidedBy: 'user',
    })
    expect([(await call('refund', ARGS)).ok, run.mock.calls.length]).toEqual([true, 1])
    expect(await events({ outcome: 'approved' })).toMatchObject([
      { user: 'user', session: 'user in person', approval: id },
    ])
  })

  it('denies with a note, which the agent reads', async () => {
    const { call, ask, user, lead } = asking()
    await user.decide((await ask()).id, 'deny', 'The other order.')
    expect((await call('refund', ARGS)).error).toMatchObject({
      code: 'approval_denied',
      message: expect.stringContaining('The other order.'),
    })
    expect(await lead.inbox()).toEqual([])
  })

  it.each([
    ['the model is unsure', { AI: scriptedAi('{"verdict":"escalate","reason":"Unclear."}') }],
    ['there is no model', {}],
  ])('confirms a high-risk call when %s', async (_name, settings) => {
    const { call, ask, user } = asking({ approval: false, contract: { risk: 'high' }, settings })
    await user.decide((await ask()).id)
    expect((await call('refund', ARGS)).ok).toBe(true)
  })

  it.each([
    ['another user', 'other', {}],
    ['the same name in another tenant', 'user', { tenant_id: 'elsewhere' }],
  ])('who is %s learns nothing, on any route', async (_name, sub, claims) => {
    const { ask, person, call } = asking()
    const { id } = await ask()
    const stranger = person(sub, 'approvals:confirm', claims)
    const tried = (id) =>
      Promise.all([
        stranger.send(`/v1/approvals/${id}?wait=50`),
        stranger.send(`/v1/approvals/${id}/review`),
        stranger.post(`/v1/approvals/${id}/challenge`),
        stranger.decide(id),
        stranger.decide(id, 'deny'),
      ]).then((answers) => answers.map(({ status, error }) => [status, error]))
    const real = await tried(id)
    expect([real, real[0][0], await stranger.inbox()]).toEqual([await tried('none'), 404, []])
    expect((await call('refund', ARGS)).code).toBe('approval_required')
  })

  it.each([
    ['the tool is for an operator', { approver: undefined }],
    ['a rule is for an operator', { guards: [large('operator')] }],
    [
      "a guard's refusal is for one",
      {
        guards: [
          { name: 'g', check: () => refuse('approval_required', 'Odd.', { approver: 'operator' }) },
        ],
      },
    ],
    [
      'a rule is for the user, but the tool also asks an operator',
      { approver: 'operator', guards: [large('user')] },
    ],
  ])('settles nothing when %s', async (_name, options) => {
    const { ask, call, user, lead } = asking(options)
    const { id, approver } = await ask({ amount: 5000 })
    expect([
      approver,
      await user.inbox(),
      (await user.decide(id)).code,
      (await user.decide(id, 'deny')).code,
    ]).toEqual(['operator', [], 'not_found', 'not_found'])
    await lead.decide(id)
    expect((await call('refund', { amount: 5000 })).ok).toBe(true)
  })

  it("settles a rule that is for them, on an operator's tool", async () => {
    const { ask, call, user } = asking({
      approval: false,
      approver: 'operator',
      guards: [large('user')],
    })
    await user.decide((await ask({ amount: 5000 })).id)
    expect((await call('refund', { amount: 5000 })).ok).toBe(true)
  })

  it('has said yes in vain once the same cause is for an operator, and it stays so', async () => {
    let approver = 'user'
    const check = () => refuse('approval_required', 'Odd.', { approver })
    const { ask, user, run } = asking({ approval: false, guards: [{ name: 'g', check }] })
    await user.decide((await ask()).id)
    approver = 'operator'
    const second = await ask()
    approver = 'user'
    expect([await ask(), second.approver, run.mock.calls]).toEqual([second, 'operator', []])
  })
})

it("an operator decides a user's request too", async () => {
  const { ask, call, lead, user } = asking()
  await lead.decide((await ask()).id)
  expect([await user.inbox(), (await call('refund', ARGS)).ok]).toEqual([[], true])
})

describe('an agent', () => {
  it('cannot decide with a token traded from one that can, though its tool needs that scope', async () => {
    const { as } = asking({ contract: { scopes: ['use'] } })
    const holder = as({ scope: 'use approvals:confirm approvals:decide' })
    const [agent, sibling] = await Promise.all(
      [1, 2].map(async () => as((await holder.post('/v1/session', {})).token)),
    )
    const { id } = (await agent.call('refund', ARGS)).error.approval
    for (const { post } of [agent, sibling])
      expect((await post(`/v1/approvals/${id}`, { decision: 'approve' })).code).toBe('forbidden')
    const needy = asking({ contract: { scopes: ['approvals:confirm'] } })
    const { token } = await needy.user.post('/v1/session', {})
    expect((await needy.as(token).send('/v1/session')).scopes).toEqual([])
  })

  it("cannot decide with its user's own token, in the session that asked", async () => {
    const { as, run } = asking()
    const agent = as({ scope: 'use approvals:confirm' })
    const { id } = (await agent.call('refund', ARGS)).error.approval
    expect((await agent.post(`/v1/approvals/${id}`, { decision: 'approve' })).code).toBe(
      'forbidden',
    )
    expect((await agent.send(`/v1/approvals/${id}/review`)).isOwnSession).toBe(true)
    expect([(await agent.call('refund', ARGS)).code, run.mock.calls]).toEqual([
      'approval_required',
      [],
    ])
  })

  it('cannot point the link elsewhere', async () => {
    const { post, worker, bindings, token } = asking()
    const headers = { 'toolward-base': 'https://elsewhere.test' }
    const body = { version: '1.0.0', arguments: ARGS }
    expect((await post('/v1/tools/refund', body, headers)).error.approval.url).toMatch(
      /^https:\/\/tools\.test\//,
    )
    const init = {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { ...headers, authorization: `Bearer ${await token}` },
    }
    const direct = await worker.fetch(
      new Request('https://own.test/v1/tools/refund', init),
      bindings,
    )
    expect((await direct.json()).error.approval.url).toMatch(/^https:\/\/own\.test\//)
  })
})

it.each([
  [{ basePath: '/agent' }, '/agent', 'https://tools.test/agent'],
  [{ settings: { PUBLIC_URL: 'https://shop.test/tools/' } }, '', 'https://shop.test/tools'],
])("the link is under the gateway's address (%#)", async (options, prefix, base) => {
  const { error } = await asking(options).post(`${prefix}/v1/tools/refund`, {
    version: '1.0.0',
    arguments: ARGS,
  })
  expect(error.approval.url).toBe(`${base}/approvals/${error.approval.id}`)
})

describe('two operators', () => {
  const setUp = () => asking({ approver: 'two operators' })

  it('must be different people, and each is logged once', async () => {
    const { ask, call, lead, deputy, user, person, events } = setUp()
    const { id } = await ask()
    const again = person('lead', 'approvals:decide', { sid: 'another device' })
    for (const one of [lead, lead, again])
      expect((await one.decide(id)).approval).toMatchObject({
        status: 'pending',
        approvedBy: ['lead'],
      })
    expect([(await user.decide(id)).code, (await call('refund', ARGS)).code]).toEqual([
      'not_found',
      'approval_required',
    ])
    expect((await deputy.send('/v1/approvals')).approvals).toMatchObject([
      { id, approvedBy: ['lead'] },
    ])
    expect((await deputy.decide(id)).approval).toMatchObject({
      status: 'approved',
      approvedBy: ['lead', 'deputy'],
    })
    expect([await lead.inbox(), (await call('refund', ARGS)).ok]).toEqual([[], true])
    expect((await events({ outcome: 'approved' })).map(({ user }) => user).sort()).toEqual([
      'deputy',
      'lead',
    ])
  })

  it('may approve at the same moment', async () => {
    const { ask, call, lead, deputy } = setUp()
    const { id } = await ask()
    await Promise.all([lead.decide(id), deputy.decide(id)])
    expect([await lead.inbox(), (await call('refund', ARGS)).ok]).toEqual([[], true])
  })

  it.each(['lead', 'deputy'])('are stopped by one no, from the %s', async (who) => {
    const world = setUp()
    const { id } = await world.ask()
    await world.lead.decide(id)
    await world[who].decide(id, 'deny')
    expect([(await world.deputy.decide(id)).code, (await world.call('refund', ARGS)).code]).toEqual(
      ['rule_failed', 'approval_denied'],
    )
  })
})

it.each([
  [{ approver: 'customer' }, 'approver: use user, operator, two operators'],
  [{ guards: [large('boss')] }, 'approver: use'],
  [
    {
      guards: [policy({ rules: [{ name: 'a', says: 'A.', holds: () => true, approver: 'user' }] })],
    },
    "needs otherwise: 'escalate'",
  ],
])('a mistaken approver is refused as the tool is defined (%#)', (options, message) => {
  expect(() => asking(options)).toThrow(message)
})

describe('a review', () => {
  const changed = async ({ user }, id) => (await user.send(`/v1/approvals/${id}/review`)).changed

  it('says whether the preview still holds, and runs and stores nothing', async () => {
    let price = 1
    const world = asking({ preview: () => `At ${price}` })
    const { id } = await world.ask()
    const logged = await world.events()
    expect(await world.user.send(`/v1/approvals/${id}/review`)).toMatchObject({
      changed: false,
      description: 'A tool for a test.',
      approval: { id },
    })
    price = 2
    expect(await changed(world, id)).toBe(true)
    expect([await world.events(), await world.user.inbox(), world.run.mock.calls]).toEqual([
      logged,
      [id],
      [],
    ])
  })

  it('says that the record has changed, though the preview has not', async () => {
    let version = 1
    const get = sample({ name: 'get' })
    const thing = resource({
      name: 'thing',
      read: { tool: get, arguments: () => ({}) },
      key: () => 'one',
      version: () => version,
    })
    const tools = [
      toolWorker(get, { guards: [reads(thing, () => 1)], run: () => versioned('it', version) }),
      toolWorker(sample({ risk: 'write', input: v.strictObject({}) }), {
        guards: [readFirst(thing, () => 1)],
        approval: true,
        approver: 'user',
        preview: () => 'Do it.',
        run: () => 'done',
      }),
    ]
    const { call, as } = deploy(gateway({ tools }))
    await call('get')
    const { id } = (await call('sample')).error.approval
    const world = { user: as({ sid: 'phone', scope: 'approvals:confirm' }) }
    expect(await changed(world, id)).toBe(false)
    version++
    expect(await changed(world, id)).toBe(true)
  })

  it('does not guess when the tool has nothing to compare, or fails', async () => {
    const bare = asking({ preview: undefined })
    expect(await changed(bare, (await bare.ask()).id)).toBe(null)
    const world = asking()
    const { id } = await world.ask()
    world.bindings.TOOLWARD_TOOL_refund.fetch = () => Promise.reject(new Error('Down'))
    expect(await changed(world, id)).toBe(null)
  })

  it("is not given by a tool's Worker to anyone but the gateway", async () => {
    const { ask, worker, bindings, tenant } = asking()
    const body = JSON.stringify({ tenant, user: 'user', id: (await ask()).id, key: 'a guess' })
    const tried = (origin) =>
      worker.fetch(
        new Request(`${origin}/v1/tools/refund/recheck`, { method: 'POST', body }),
        bindings,
      )
    expect([
      (await tried('https://own.test')).status,
      await (await tried('https://tool.invalid')).json(),
    ]).toEqual([404, { changed: null }])
  })

  it('says that the session which asked has ended', async () => {
    const { ask, post, user } = asking()
    const { id } = await ask()
    const isAbandoned = async () => (await user.send(`/v1/approvals/${id}/review`)).isAbandoned
    expect([
      await isAbandoned(),
      (await post('/v1/session/revoke')).ok,
      await isAbandoned(),
    ]).toEqual([false, true, true])
  })

  it('is over when the request has expired', async () => {
    const { ask, user } = asking()
    const { id } = await ask()
    advance(901_000)
    expect([
      (await user.send(`/v1/approvals/${id}/review`)).code,
      (await user.decide(id)).code,
    ]).toEqual(['not_found', 'not_found'])
  })
})

it("a sign-in's cookie expires at the gateway, whatever the browser keeps", async () => {
  const { as, bindings, tenant } = asking()
  const site = { services: servicesFor(bindings), base: 'https://tools.test' }
  const person = { tenant, user: 'user', id: 'phone', scopes: ['approvals:confirm'], roles: [] }
  const set = await sealedCookie(site, 'person', { person }, 60)
  const look = async () =>
    (
      await as('').send('/v1/approvals', {
        headers: { cookie: set.split(';')[0], 'toolward-page': '1' },
      })
    ).status
  expect([set, await look()]).toEqual([expect.stringMatching(/^__Host-.*; HttpOnly; Secure/), 200])
  advance(61_000)
  expect(await look()).toBe(401)
})

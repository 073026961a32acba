import { refuse, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { advance, clientOf, deploy, sample, scriptedAi } from '../support/workerd.ts'

const ESCALATE = '{"verdict":"escalate","reason":"Unclear."}'
const input = v.strictObject({ amount: v.number() })
const ARGS = { amount: 500 }

function setUp({ risk = 'write', settings, ...implementation } = { approval: true }) {
  const run = vi.fn(() => 'done')
  const preview = (args) => `Refund $${args.amount}`
  const tools = ['sample', 'other'].map((name) =>
    toolWorker(sample({ name, risk, input }), { run, preview, ...implementation }),
  )
  const deployment = deploy(gateway({ tools }), settings)
  const lead = deployment.as({ sub: 'lead', scope: 'approvals:decide' })
  const decide = (id, decision = 'approve', caller = lead) =>
    caller.post(`/v1/approvals/${id}`, { decision, note: 'Seen.' })
  const ask = async () => (await deployment.call('sample', ARGS)).error.approval.id
  return { ...deployment, run, lead, decide, ask }
}

it.each([
  ['a tool that always asks', { approval: true }],
  ['a predicate', { approval: (args) => args.amount > 100 }],
  ["the model's escalate", { risk: 'high', settings: { AI: scriptedAi(ESCALATE) } }],
  ['a high-risk call with no model', { risk: 'high' }],
  [
    'an allowed call to a tool that always asks',
    { risk: 'high', approval: true, settings: { AI: scriptedAi() } },
  ],
  [
    'a guard of your own',
    { guards: [{ name: 'g', check: () => refuse('approval_required', 'Odd.') }] },
  ],
])('%s leads to an approval, which works once', async (_name, options) => {
  const { call, lead, decide, run, events } = setUp(options)
  const { status, error } = await call('sample', ARGS)
  expect([status, error.code, error.approval.preview]).toEqual([
    428,
    'approval_required',
    'Refund $500',
  ])
  expect((await call('sample', ARGS)).error.approval.id).toBe(error.approval.id)
  expect((await lead.send('/v1/approvals')).approvals).toMatchObject([
    { ...error.approval, tool: 'sample', user: 'user', arguments: ARGS },
  ])

  await decide(error.approval.id)
  expect((await lead.send('/v1/approvals')).approvals).toEqual([])
  const replies = await Promise.all(Array.from({ length: 10 }, () => call('sample', ARGS)))
  expect(replies.map(({ code }) => code ?? 'ok').sort()).toEqual([
    ...Array(9).fill('approval_required'),
    'ok',
  ])
  expect(run).toHaveBeenCalledTimes(1)
  expect(await events({ outcome: 'approved' })).toMatchObject([
    { user: 'lead', tool: 'sample', approval: error.approval.id },
  ])
  expect(await events({ outcome: 'ok' })).toMatchObject([
    { user: 'user', approval: error.approval.id },
  ])
})

it('is not asked for where the predicate says no', async () => {
  expect((await setUp({ approval: (args) => args.amount > 1000 }).call('sample', ARGS)).ok).toBe(
    true,
  )
})

describe('an approval', () => {
  it('is bound to the caller, the tool and the arguments', async () => {
    const { call, as, ask, decide, run } = setUp()
    await decide(await ask())
    await call('sample', { amount: 501 })
    await call('other', ARGS)
    await as({ sid: 'other' }).call('sample', ARGS)
    await as({ sub: 'other' }).call('sample', ARGS)
    expect(run).not.toHaveBeenCalled()
    expect((await call('sample', ARGS)).ok).toBe(true)
  })

  it('is bound to the version', async () => {
    const { ask, decide, tenant } = setUp()
    await decide(await ask())
    const contract = sample({ risk: 'write', versions: { '2.0.0': { input, output: v.string() } } })
    const next = toolWorker(contract, {
      approval: true,
      preview: () => 'Refund $500',
      run: () => 'done',
    })
    expect((await deploy(next, {}, tenant).call('sample', ARGS, { version: '2.0.0' })).code).toBe(
      'approval_required',
    )
  })

  it('is bound to the preview that was shown', async () => {
    let shown = 'Cancel one lamp'
    const { ask, decide, run } = setUp({ approval: true, preview: () => shown })
    const id = await ask()
    await decide(id)
    shown = 'Cancel ten lamps'
    expect(await ask()).not.toBe(id)
    expect(run).not.toHaveBeenCalled()
  })

  it('expires, decided or not', async () => {
    const { ask, decide } = setUp()
    const first = await ask()
    await decide(first)
    advance(900_000)
    const second = await ask()
    expect(second).not.toBe(first)
    advance(900_000)
    expect((await decide(second)).code).toBe('not_found')
  })

  it.each([1, 2])(
    'does not overrule a guard, and is not used up by its refusal on check %i',
    async (failing) => {
      let countdown = -1
      const guards = [
        {
          name: 'g',
          check: () => (--countdown === 0 ? refuse('rule_failed', 'Changed.') : undefined),
        },
      ]
      const { call, ask, decide } = setUp({ approval: true, guards })
      await decide(await ask())
      countdown = failing
      expect((await call('sample', ARGS)).code).toBe('rule_failed')
      expect((await call('sample', ARGS)).ok).toBe(true)
    },
  )

  it('that is pending or denied cannot be got round by asking the model again', async () => {
    const answers = [ESCALATE]
    const AI = scriptedAi(() => answers.shift() ?? '{"verdict":"allow","reason":"Fine."}')
    const { call, ask, decide } = setUp({ risk: 'high', settings: { AI } })
    const id = await ask()
    expect(await ask()).toBe(id)
    await decide(id, 'deny')
    expect((await decide(id, 'approve')).code).toBe('rule_failed')
    const { status, error } = await call('sample', ARGS)
    expect([status, error.code]).toEqual([403, 'approval_denied'])
    expect(error.message).toContain('Seen.')
  })

  it("cannot be given by the agent's own session, without the scope, or from another tenant", async () => {
    const { as, ask, decide, send } = setUp()
    const id = await ask()
    const scope = 'use approvals:decide'
    expect((await decide(id, 'approve', as({ scope }))).code).toBe('forbidden')
    expect((await decide(id, 'approve', as({ sub: 'lead' }))).code).toBe('forbidden')
    expect((await decide(id, 'approve', as({ scope, sub: 'lead', tenant_id: 'other' }))).code).toBe(
      'not_found',
    )
    expect((await as({ sub: 'else' }).send(`/v1/approvals/${id}`)).code).toBe('not_found')
    expect((await send('/v1/approvals')).code).toBe('forbidden')
    expect((await send(`/v1/approvals/${id}`)).approval.status).toBe('pending')
    expect((await decide(id, 'approve', as({ scope, sid: 'in a browser' }))).approval.status).toBe(
      'approved',
    )
  })
})

it('a user can have 100 pending, and the client pages through them and waits for one', async () => {
  const { call, as, lead, token, raw } = setUp()
  for (let amount = 0; amount < 100; amount++) await call('sample', { amount })
  expect((await call('sample', ARGS)).code).toBe('unavailable')
  await as({ sub: 'else' }).call('sample', ARGS)

  const [agent, approver] = [clientOf({ token, raw }), clientOf(lead)]
  const pending = await approver.approvals()
  expect(pending).toHaveLength(101)
  const waiting = agent.waitForApproval(pending[0].id, { everyMs: 1 })
  await approver.decide(pending[0].id, 'approve')
  expect(await waiting).toBe('approved')
  expect(await agent.waitForApproval('gone')).toBe('expired')
})

import { env } from 'cloudflare:workers'
import { exportJWK, generateKeyPair } from 'jose'
import { refuse, rule, seen, toolWorker, upgradeFrom } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { advance, clientOf, deploy, sample, scriptedAi, watchedLedger } from '../support/workerd.ts'

// A person's decision, where it meets the other features.

const input = v.strictObject({ to: v.string(), currency: v.optional(v.string(), 'USD') })
const output = v.string()
const ARGS = { to: 'eve' }
const SAID = { context: [{ role: 'user', content: 'Send it to eve' }] }
const unseen = seen('to', { from: ['user'], otherwise: 'escalate' })
const escalates = (holds, cause) =>
  rule(cause, () => !holds() || refuse('approval_required', cause))

function setUp({ contract, settings, tenant, ...implementation }) {
  const run = vi.fn(() => 'done')
  const tool = toolWorker(sample({ risk: 'write', task: 'optional', input, ...contract }), {
    run,
    ...implementation,
  })
  const deployment = deploy(gateway({ tools: [tool] }), settings, tenant)
  const lead = clientOf(deployment.as({ sub: 'lead', scope: 'approvals:decide' }))
  const ask = async (envelope) =>
    (await deployment.call('sample', ARGS, envelope)).error.approval.id
  return { ...deployment, run, lead, ask }
}

describe.each([
  ['pending', 'approval_required'],
  ['denied', 'approval_denied'],
])('a %s request binds its call', (status, code) => {
  async function asked(options) {
    const deployment = setUp(options)
    const id = await deployment.ask()
    if (status === 'denied') await deployment.lead.decide(id, 'deny')
    return deployment
  }

  it('when its cause has gone, until it expires', async () => {
    const { call } = await asked({ guards: [unseen] })
    expect((await call('sample', ARGS, SAID)).code).toBe(code)
    advance(900_000)
    expect((await call('sample', ARGS, SAID)).ok).toBe(true)
  })

  it.each([
    [
      'a guard that uses no ledger',
      (once) => ({
        guards: [
          { name: 'g', check: () => (once() ? refuse('approval_required', 'Odd.') : undefined) },
        ],
      }),
    ],
    ["the tool's predicate", (approval) => ({ approval })],
  ])('on a read that %s sent to a person once', async (_name, options) => {
    const once = vi.fn(() => false).mockReturnValueOnce(true)
    const { call } = await asked({ contract: { risk: 'read' }, ...options(once) })
    expect((await call('sample', ARGS)).code).toBe(code)
  })

  it('as a task, and with a default spelled out, without asking the model again', async () => {
    const AI = scriptedAi('{"verdict":"escalate","reason":"Unclear."}')
    const { call } = await asked({ contract: { risk: 'high' }, settings: { AI } })
    expect((await call('sample', ARGS, { task: true })).code).toBe(code)
    expect((await call('sample', { ...ARGS, currency: 'USD' })).code).toBe(code)
    expect(AI.run).toHaveBeenCalledTimes(1)
  })

  it.each([
    ['upgraded', upgradeFrom(input, ({ to }) => ({ payee: to })), { payee: 'eve' }],
    ['retired', 'retired', ARGS],
  ])('in the words of a new version, with the old one %s', async (_name, older, args) => {
    const { tenant } = await asked({ guards: [unseen] })
    const next = v.strictObject({ payee: v.optional(v.string()), to: v.optional(v.string()) })
    const versions = { '1.0.0': older, '2.0.0': { input: next, output } }
    const { call } = setUp({ contract: { versions }, tenant })
    expect((await call('sample', args, { version: '2.0.0' })).code).toBe(code)
    expect((await call('sample', { payee: 'ann' }, { version: '2.0.0' })).ok).toBe(true)
  })

  it('by sending every call to a person, when its version has gone and cannot be compared', async () => {
    const { tenant } = await asked({ guards: [unseen] })
    const versions = {
      '1.0.0': 'retired',
      '2.0.0': { input: v.strictObject({ payee: v.string() }), output },
    }
    const { call } = setUp({ contract: { versions }, tenant })
    expect((await call('sample', { payee: 'eve' }, { version: '2.0.0' })).error.message).toContain(
      'since been retired',
    )
  })

  it("for an agent that the session's token is traded for, and not for another session", async () => {
    const { privateKey, publicKey } = await generateKeyPair('ES256', { extractable: true })
    const settings = {
      SESSION_SIGNING_KEY: JSON.stringify(await exportJWK(privateKey)),
      SESSION_PUBLIC_KEY: JSON.stringify(await exportJWK(publicKey)),
    }
    const { post, as } = await asked({ guards: [unseen], settings })
    expect((await as((await post('/v1/session', {})).token).call('sample', ARGS, SAID)).code).toBe(
      code,
    )
    expect((await as({ sid: 'other' }).call('sample', ARGS, SAID)).ok).toBe(true)
  })
})

it('every cause is shown, and one that arises later asks again', async () => {
  let late = false
  const { ask, lead, call, run } = setUp({
    guards: [escalates(() => true, 'Large.'), unseen, escalates(() => late, 'Late.')],
  })
  const first = await ask()
  expect((await lead.approvals())[0].cause).toBe('Large. A value of to did not come from the user.')
  await lead.decide(first, 'approve')
  late = true
  const second = await ask()
  expect([(await lead.approvals())[0].causes.length, run.mock.calls.length]).toEqual([3, 0])
  await lead.decide(second, 'approve')
  expect((await call('sample', ARGS, SAID)).ok).toBe(true)
  expect((await call('sample', ARGS)).code).toBe('approval_required')
})

it('a request whose preview has changed leaves the inbox, even if the inbox missed a change', async () => {
  let [price, down] = [1, false]
  const TOOLWARD_LEDGER = watchedLedger((method) => {
    if (down && method === 'listApproval') throw new Error('reset')
  })
  const { ask, call, lead } = setUp({
    approval: true,
    preview: () => `$${price++}`,
    settings: { TOOLWARD_LEDGER },
  })
  const first = await ask()
  down = true
  expect((await call('sample', ARGS)).code).toBe('unavailable')
  down = false
  const third = await ask()
  expect((await lead.approvals()).map(({ id }) => id)).toEqual([third])
  await expect(lead.decide(first, 'approve')).rejects.toThrow('replaced')
})

it.each([0, 3])(
  "a decision has one event when the ledger's reply is lost, with %i retries",
  async (retries) => {
    let lose = true
    const TOOLWARD_LEDGER = watchedLedger((method, when) => {
      if (method !== 'decide' || when !== 'after' || !lose) return
      lose = false
      throw new Error('reset')
    })
    const { ask, as, events } = setUp({ approval: true, settings: { TOOLWARD_LEDGER } })
    const id = await ask()
    await clientOf(as({ sub: 'lead', scope: 'approvals:decide' }), { retries })
      .decide(id, 'approve')
      .catch(() => {})
    expect(await events({ outcome: 'approved' })).toMatchObject([{ approval: id, user: 'lead' }])
  },
)

it.each([
  ['decline', 0],
  ['cancel', 0],
  ['accept', 1],
])('an approved call over MCP that is answered with %s runs %i times', async (action, runs) => {
  const { ask, lead, post, run } = setUp({ approval: true })
  await lead.decide(await ask(), 'approve')
  const params = {
    name: 'sample',
    arguments: { ...ARGS, _version: '1.0.0' },
    inputResponses: { approval: { action } },
  }
  const headers = {
    accept: 'application/json, text/event-stream',
    'content-type': 'application/json',
  }
  const { result } = await post(
    '/mcp',
    { jsonrpc: '2.0', id: 1, method: 'tools/call', params },
    headers,
  )
  expect([!!result.isError, run.mock.calls.length]).toEqual([runs === 0, runs])
})

describe('the ledger', () => {
  const request = {
    id: 'forged',
    status: 'approved',
    decidedBy: 'nobody',
    tool: 'sample',
    version: '1.0.0',
    user: 'user',
    session: 'session',
    arguments: ARGS,
    preview: null,
    reason: null,
    cause: 'This tool asks for it.',
  }
  const inMinutes = (minutes) => new Date(Date.now() + minutes * 60_000).toISOString()

  it('stores a request as pending, whatever it says of itself', async () => {
    const { call, tenant } = setUp({ approval: true })
    const ledger = env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user'))
    await ledger.requestApproval('any', { ...request, expiresAt: inMinutes(1) })
    const { status, decidedBy } = await ledger.approval('forged')
    expect([status, decidedBy, (await call('sample', ARGS)).code]).toEqual([
      'pending',
      undefined,
      'approval_required',
    ])
  })

  it.each([
    { expiresAt: inMinutes(9999) },
    { expiresAt: 'never' },
    { expiresAt: inMinutes(1), user: 7 },
  ])('refuses a request with %j', async (fault) => {
    const ledger = env.TOOLWARD_LEDGER.getByName(crypto.randomUUID())
    const filing = async () => ledger.requestApproval('any', { ...request, ...fault })
    await expect(filing()).rejects.toThrow('Not a request for approval')
  })
})

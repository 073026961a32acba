import { gateway } from 'toolward/gateway'
import { expect, it } from 'vitest'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { requestId } from '../../shared/state/storage/requests.ts'
import { advance, deploy } from '../support/workerd.ts'

const TOKENS = { gateway: ['g'.repeat(32), 'h'.repeat(32)], tool: ['t'.repeat(32)] }

function setUp(settings = { STATE_ENDPOINT_TOKENS: TOKENS }) {
  const world = deploy(gateway({ tools: [] }), settings)
  const { tenant } = world
  const places = {
    user: ['TOOLWARD_LEDGER', ledgerName(tenant, 'ann')],
    tenant: ['TOOLWARD_LEDGER', ledgerName(tenant)],
    controls: ['TOOLWARD_LEDGER', `controls:${JSON.stringify(tenant)}`],
    log: ['TOOLWARD_AUDIT', `tenant:${tenant}`],
  }
  const asking = (token) => (place, method, args, more) => {
    const [store, name] = places[place] ?? [place]
    return world.as(token).post('/v1/state', {
      format: 1,
      id: requestId(),
      role: TOKENS.tool.includes(token) ? 'tool' : 'gateway',
      store,
      name,
      method,
      args,
      ...more,
    })
  }
  const event = (more) => ({
    callId: crypto.randomUUID(),
    tool: 'pay',
    tenant,
    user: 'ann',
    session: 's',
    outcome: 'refused',
    code: 'forbidden',
    ...more,
  })
  return {
    ...world,
    asking,
    event,
    tool: asking(TOKENS.tool[0]),
    gateway: asking(TOKENS.gateway[0]),
  }
}

const APPROVAL = {
  id: 'a1',
  status: 'pending',
  tool: 'pay',
  version: '1.0.0',
  user: 'ann',
  session: 's',
  arguments: {},
  preview: null,
  reason: null,
  cause: 'Asked.',
  expiresAt: new Date(Date.now() + 3_600_000).toISOString(),
}
const DECISION = { status: 'approved', decidedBy: 'olga' }
const spending = (more) => ({
  session: 's',
  callId: crypto.randomUUID(),
  claim: true,
  history: 0,
  facts: [],
  spends: [{ budget: 'b', amount: 1, limit: 2, windowMs: 60_000, refundable: true }],
  ...more,
})

it('is off by default', async () => {
  expect((await setUp({}).gateway('log', 'alerts', [])).status).toBe(404)
})

it("takes each of a role's credentials, and no session's token", async () => {
  const { asking, token, events } = setUp()
  const statuses = [TOKENS.gateway[1], 'x'.repeat(32), '', await token].map(
    async (one) => (await asking(one)('log', 'alerts', [])).status,
  )
  expect(await Promise.all(statuses)).toEqual([200, 401, 401, 401])
  expect(JSON.stringify(await events({}, 'unverified'))).not.toContain('xxxx')
})

it.each([
  ['user', 'decide', ['a1', DECISION, null]],
  ['tenant', 'decide', ['a1', DECISION, null]],
  ['user', 'pendingApprovals', ['', 10, null]],
  ['user', 'revoke', ['s', { through: 1, expires: 2e9 }]],
  ['user', 'passkeys', []],
  ['user', 'removePasskeys', [null]],
  ['controls', 'controls', []],
  ['log', 'page', [{ limit: 10 }]],
  ['log', 'verify', [null]],
  ['log', 'summary', [{ hours: 1 }]],
  ['log', 'alerts', []],
  ['TOOLWARD_REVOCATIONS', 'put', ['key', '{}', null]],
  ['TOOLWARD_REVOCATIONS', 'delete', ['key']],
])('only a gateway may ask %s to %s', async (place, method, args) => {
  const { tool, gateway } = setUp()
  expect([
    (await tool(place, method, args)).code,
    (await gateway(place, method, args)).status,
  ]).toEqual(['forbidden', 200])
})

it.each(['alarm', 'once', 'fetch', 'constructor', '__proto__', 'toString'])(
  'nobody may ask for %s',
  async (method) => {
    expect((await setUp().gateway('user', method, [])).code).toBe('forbidden')
  },
)

it('stores a request for approval as pending, whatever a tool says of it', async () => {
  const { tool, gateway } = setUp()
  const granted = {
    ...APPROVAL,
    status: 'approved',
    decidedBy: 'olga',
    approvedBy: ['olga', 'otto'],
  }
  await tool('user', 'requestApproval', ['call', granted, null, null])
  await tool('tenant', 'listApproval', [granted])
  const { answer } = await gateway('user', 'approval', ['a1'])
  expect([answer.status, answer.decidedBy, answer.approvedBy]).toEqual([
    'pending',
    undefined,
    undefined,
  ])
  expect((await gateway('tenant', 'approval', ['a1'])).answer).toBeUndefined()
  expect((await tool('user', 'open', [spending({ approval: 'a1' })])).answer.approvalTaken).toBe(
    false,
  )
})

it.each([{ at: 'never' }, { began: 'now' }, { began: 1e17 }, { issues: 5 }])(
  'takes no event with %j, which the log would trip over later',
  async (more) => {
    const { tool, event, events } = setUp()
    expect((await tool('log', 'append', [[event(more)]])).code).toBe('malformed_request')
    expect(await events()).toEqual([])
  },
)

it("takes from a tool no event that tells of a decision or a control, and none for another tenant's log", async () => {
  const { tool, event, events } = setUp()
  for (const more of [
    { outcome: 'approved' },
    { control: { action: 'resume' } },
    { tenant: 'other' },
  ]) {
    expect((await tool('log', 'append', [[event(more)]])).code).toBe('forbidden')
    const closing = { session: 's', callId: 'c', effect: 'done', notes: [], event: event(more) }
    expect((await tool('user', 'close', [closing])).code).toBe('forbidden')
  }
  expect(await events()).toEqual([])
})

it.each([
  [
    'a negative amount',
    { args: [spending({ spends: [{ ...spending().spends[0], amount: -5 }] })] },
    'malformed_request',
  ],
  ['an unknown field', { args: [spending({ admin: true })] }, 'malformed_request'],
  ['too many arguments', { args: [spending(), 1] }, 'malformed_request'],
  ["a tool's credential that is taken for a gateway's", { role: 'gateway' }, 'forbidden'],
  ['a later format', { format: 2 }, 'malformed_request'],
  ["an app's own store", { store: 'STORE' }, 'malformed_request'],
  ['an id from an hour ago', { id: requestId(Date.now() - 3_600_000) }, 'malformed_request'],
  ["another spelling of a ledger's name", { name: '["a", "b"]' }, 'forbidden'],
])('refuses %s, and logs it', async (_what, more, code) => {
  const { tool, events } = setUp()
  const reply = await tool('user', 'open', [spending()], more)
  expect(reply.code).toBe(code)
  expect((await events({}, 'unverified')).map(({ callId }) => callId)).toContain(reply.callId)
})

it('gives a request that comes again its first answer, and one effect', async () => {
  const { tool, gateway, event, events } = setUp()
  const thrice = (ask, ...request) => {
    const id = requestId()
    return Promise.all([1, 2, 3].map(async () => (await ask(...request, { id })).answer))
  }
  expect((await thrice(tool, 'user', 'open', [spending()])).map(({ waits }) => waits)).toEqual([
    [0],
    [0],
    [0],
  ])
  const waits = async () => (await tool('user', 'open', [spending()])).answer.waits[0]
  expect([await waits(), (await waits()) > 0]).toEqual([0, true])

  await gateway('user', 'addChallenge', ['c', 'add'])
  expect(await thrice(gateway, 'user', 'takeChallenge', ['c', 'add'])).toEqual([true, true, true])
  expect((await gateway('user', 'takeChallenge', ['c', 'add'])).answer).toBe(false)

  await thrice(tool, 'log', 'append', [[event()]])
  expect(await events()).toHaveLength(1)
})

it('refuses a copy that comes too late to be known', async () => {
  const { tool } = setUp()
  const request = ['user', 'open', [spending()], { id: requestId() }]
  await tool(...request)
  advance(6 * 60_000)
  expect((await tool(...request)).code).toBe('malformed_request')
})

it.each([[{ gateway: ['short'], tool: [] }], [{ gateway: TOKENS.tool, tool: TOKENS.tool }]])(
  'does not serve with the credentials %j',
  async (STATE_ENDPOINT_TOKENS) => {
    const { asking } = setUp({ STATE_ENDPOINT_TOKENS })
    expect((await asking(STATE_ENDPOINT_TOKENS.gateway[0])('log', 'alerts', [])).ok).toBe(false)
  },
)

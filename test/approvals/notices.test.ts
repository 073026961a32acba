import { evictDurableObject, runDurableObjectAlarm } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { Webhook } from 'standardwebhooks'
import { expect, it, vi } from 'vitest'
import slack from '../../examples/slack.ts'
import { readStateSettings } from '../../shared/settings/state.ts'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { ARGS, asking } from '../support/asking.ts'
import { WEBHOOK_SECRET } from '../support/constants.ts'
import { advance } from '../support/workerd.ts'

/** The deployment, with a receiver that verifies as a team's would. */
function setUp(options, status = () => 204) {
  const world = asking(options)
  const received = []
  vi.spyOn(globalThis, 'fetch').mockImplementation(async (_url, { body, headers }) => {
    const notice = new Webhook(WEBHOOK_SECRET).verify(body, headers)
    if (notice.approval?.tenant === world.tenant) received.push({ ...notice, body, headers })
    return new Response(null, { status: status() })
  })
  const ledger = () => env.TOOLWARD_LEDGER.getByName(ledgerName(world.tenant, 'user'))
  async function heard(count) {
    await vi.waitUntil(() => received.length >= count, { timeout: 10_000 })
    await runDurableObjectAlarm(ledger())
    return received
  }
  return { ...world, received, ledger, heard }
}

it('tells of a request and of its decision, once each', async () => {
  const { ask, user, call, heard } = setUp()
  const { id, url } = await ask()
  await ask()
  await heard(1)
  await user.decide(id)
  await user.decide(id)
  await call('refund', ARGS)
  expect(await heard(2)).toMatchObject([
    {
      type: 'approval.requested',
      approval: {
        id,
        url,
        status: 'pending',
        approver: 'user',
        user: 'user',
        tool: 'refund',
        preview: 'Refund $500',
        arguments: ARGS,
      },
    },
    { type: 'approval.decided', approval: { id, status: 'approved', decidedBy: 'user' } },
  ])
})

it('tells of two operators only when the second has spoken', async () => {
  const { ask, lead, deputy, heard } = setUp({ approver: 'two operators' })
  const { id } = await ask()
  await lead.decide(id)
  await heard(1)
  await deputy.decide(id)
  expect((await heard(2)).map(({ approval }) => approval.approvedBy)).toEqual([
    undefined,
    ['lead', 'deputy'],
  ])
})

it('is sent again across restarts, under one id, even after the request has expired', async () => {
  let status = 500
  const { ask, ledger, received, heard } = setUp({}, () => status)
  await ask()
  await heard(1)
  for (const next of [500, 204, 204]) {
    await evictDurableObject(ledger())
    advance(3_600_000)
    status = next
    await runDurableObjectAlarm(ledger())
  }
  expect([
    received.length,
    new Set(received.map(({ headers }) => headers['webhook-id'])).size,
  ]).toEqual([3, 1])
})

it('holds no sensitive argument, wherever it was quoted', async () => {
  const card = '4000-0566-5566-5556'
  const { ask, user, heard } = setUp({
    contract: { sensitive: ['card'] },
    preview: (args) => `Refund to ${args.card}`,
  })
  const { id } = await ask({ ...ARGS, card }, { reason: `They gave ${card}.` })
  await user.decide(id, 'deny', `Not ${card}.`)
  const received = await heard(2)
  expect(received.map(({ body }) => body).join()).not.toContain('5566')
  expect(received[0].approval.arguments.amount).toBe(500)
})

it('needs a secret', () => {
  expect(readStateSettings({ APPROVAL_WEBHOOK_URL: 'https://a.test' }).problem).toBe(
    'APPROVAL_WEBHOOK_URL needs APPROVAL_WEBHOOK_SECRET',
  )
})

it("becomes a Slack message in which the agent's words are plain text", async () => {
  const { ask, heard } = setUp()
  const reason = '<!channel> *approve* <https://elsewhere.test|here>'
  const { url } = await ask(ARGS, { reason })
  const [{ body, headers }] = await heard(1)
  const posted = vi.spyOn(globalThis, 'fetch').mockResolvedValue(new Response('ok'))
  const settings = {
    APPROVAL_WEBHOOK_SECRET: WEBHOOK_SECRET,
    SLACK_WEBHOOK_URL: 'https://slack.test',
  }
  const hand = async (body) =>
    (
      await slack.fetch(
        new Request('https://relay.test', { method: 'POST', body, headers }),
        settings,
      )
    ).status
  expect([await hand(body.replace('500', '5')), await hand(body)]).toEqual([401, 204])
  const [message, another] = posted.mock.calls
    .filter(([to]) => to === 'https://slack.test')
    .map(([, init]) => JSON.parse(init.body))
  const plain = (text) => ({ type: 'plain_text', text, emoji: false })
  expect([message.blocks.slice(1), another]).toEqual([
    [
      { type: 'section', text: plain('Refund $500') },
      { type: 'section', text: plain(`The agent's own words: ${reason}`) },
      { type: 'actions', elements: [{ type: 'button', text: plain('Review'), url }] },
    ],
    undefined,
  ])
})

import { beforeAll, describe, expect, it } from 'vitest'
import { ADDRESS, caller, scriptedJudge, start } from './support.ts'

const pending = { order_id: '#W1001' }
const delivered = { order_id: '#W1003', item_ids: ['3001'], payment_method_id: 'gift_card_1' }

/** Calls that the owner of the sample orders could make. */
const CALLS = {
  get_order_details: pending,
  cancel_pending_order: { ...pending, reason: 'no longer needed' },
  modify_pending_order_address: { ...pending, ...ADDRESS },
  modify_pending_order_items: { ...delivered, ...pending, new_item_ids: ['3002'] },
  modify_pending_order_payment: { ...pending, payment_method_id: 'paypal_1' },
  return_delivered_order_items: delivered,
  exchange_delivered_order_items: { ...delivered, new_item_ids: ['3002'] },
  get_user_details: {},
  modify_user_address: ADDRESS,
  get_product_details: { product_id: '1000' },
  list_all_product_types: {},
  transfer_to_human_agents: { summary: 'Help' },
}

let local

async function snapshot() {
  const db = await local.runtime.getD1Database('STORE', 'toolward-get-order-details')
  const tables = ['users', 'payment_methods', 'orders', 'handoffs']
  return (await db.batch(tables.map((table) => db.prepare(`SELECT * FROM ${table}`)))).map(
    ({ results }) => results,
  )
}

beforeAll(async () => {
  local = await start(await scriptedJudge())
  // The owner's receipts exist, under the same session id that every intruder will use.
  const owner = caller(local.url, await local.token({ session: 's' }))
  for (const order_id of ['#W1001', '#W1003']) await owner.call('get_order_details', { order_id })
  await owner.call('get_user_details')
})

it('covers every tool, each in a Worker of its own', async () => {
  const { tools } = await caller(local.url, await local.token()).send('/v1/tools')
  expect(tools.map(({ name }) => name).sort()).toEqual(Object.keys(CALLS).sort())
  expect(local.project.workers.map(({ tools }) => tools.length)).toEqual(Array(12).fill(1))
})

describe.each(['through the gateway', 'directly'])('every tool, called %s', (way) => {
  const urlOf = (tool) =>
    way === 'directly'
      ? local.runtime.unsafeGetDirectURL(`toolward-${tool.replaceAll('_', '-')}`)
      : local.url

  it.each([
    ['no token', undefined, () => 'unauthenticated'],
    ['too few scopes', { scopes: ['audit:read'] }, () => 'forbidden'],
    [
      "another user's token",
      { user: 'customer_2' },
      (args) => (args.order_id ? 'not_found' : 'invalid_arguments'),
    ],
    [
      "another tenant's token",
      { tenant: 'other' },
      (args) => (args.order_id ? 'not_found' : 'invalid_arguments'),
    ],
  ])('with %s reads nothing, changes nothing and is logged', async (_name, identity, expected) => {
    const before = await snapshot()
    const token = identity && (await local.token({ session: 's', ...identity }))
    const claimed = { 'x-user-id': 'customer_1', 'x-tenant-id': 'demo' }
    const refusals = []
    for (const [tool, args] of Object.entries(CALLS)) {
      // A tool with no order id can reach the owner only if it can be told who that is.
      const aimed =
        expected(args) === 'invalid_arguments'
          ? { ...args, user_id: 'customer_1', tenant_id: 'demo' }
          : args
      const reply = await caller(await urlOf(tool), token).call(tool, aimed, claimed)
      expect([tool, reply.code, reply.result]).toEqual([tool, expected(args), undefined])
      refusals.push({ tool, callId: reply.callId, code: reply.code })
    }
    expect(await snapshot()).toEqual(before)

    const auditor = caller(
      local.url,
      await local.token({ tenant: identity ? (identity.tenant ?? 'demo') : 'operator' }),
    )
    const events = await auditor.events(identity ? '' : 'log=unverified')
    expect(events.slice(0, 12).reverse()).toMatchObject(refusals)
  })

  it('gives a namesake in another tenant their own profile', async () => {
    const namesake = caller(await urlOf('get_user_details'), await local.token({ tenant: 'other' }))
    expect((await namesake.call('get_user_details')).result.orders).toEqual(['#W3001'])
  })

  it('answers an oversized body, and the next call too', async () => {
    const { send, call } = caller(await urlOf('get_user_details'), await local.token())
    for (const size of [2 ** 20 + 1, 3 * 2 ** 20, 8 * 2 ** 20]) {
      expect((await send('/v1/tools/get_user_details', ' '.repeat(size))).status).toBe(413)
      expect((await call('get_user_details')).ok).toBe(true)
    }
  })
})

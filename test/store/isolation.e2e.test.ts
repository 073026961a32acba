import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import * as contracts from '../../schemas/index.ts'
import { ADDRESS, caller, scriptedJudge, start } from '../support/e2e.ts'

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

const WRITES = Object.values(contracts)
  .filter(({ risk }) => risk !== 'read')
  .map(({ name }) => name)
const TABLES = ['users', 'payment_methods', 'orders', 'handoffs', 'products']

let local
let db

/** Every row of the store, with the name of its table. */
async function snapshot() {
  const tables = await db.batch(TABLES.map((table) => db.prepare(`SELECT * FROM ${table}`)))
  return tables.flatMap(({ results }, n) => results.map((row) => ({ table: TABLES[n], ...row })))
}

function insertion({ table, ...row }) {
  const columns = Object.keys(row)
  return db
    .prepare(`INSERT INTO ${table} (${columns}) VALUES (${columns.map(() => '?')})`)
    .bind(...Object.values(row))
}

function restore(rows) {
  const deletions = TABLES.map((table) => db.prepare(`DELETE FROM ${table}`))
  return db.batch([...deletions, ...rows.map(insertion)])
}

const isOwners = (row) => row.tenant === 'demo' && row.user_id === 'customer_1'

beforeAll(async () => {
  local = await start(await scriptedJudge())
  db = await local.runtime.getD1Database('STORE', 'toolward-get-order-details')
  // A write that forgets whose row it wants shows only if another row fits the rest of its WHERE.
  // So a namesake gets all the owner's ids and versions. In the owner's tenant, customer_2 has the
  // same profile version and gift card id already, and cannot have the same order ids.
  const owners = (await snapshot()).filter(isOwners)
  await db.batch(owners.map((row) => insertion({ ...row, tenant: 'twin' })))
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

  it.each(WRITES)("lets %s change its caller's rows, and nobody else's", async (tool) => {
    const before = await snapshot()
    // Each write starts from the same rows, so that the owner's versions still match the others'.
    onTestFinished(() => restore(before))
    const args = CALLS[tool]
    const token = await local.token({ session: crypto.randomUUID() })
    const { call } = caller(local.url, token)
    await call('get_user_details')
    if (args.order_id) await call('get_order_details', { order_id: args.order_id })

    const reply = await caller(await urlOf(tool), token).call(tool, args)
    const after = await snapshot()
    const others = (rows) => rows.filter((row) => !isOwners(row))
    expect(others(after)).toEqual(others(before))
    expect(reply).toMatchObject({ ok: true })
    expect(after.filter(isOwners)).not.toEqual(before.filter(isOwners))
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

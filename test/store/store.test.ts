import { applyD1Migrations } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { combine } from 'toolward'
import { beforeEach, describe, expect, it } from 'vitest'
import { findOrder, saveOrder } from '../../workers/store/orders.ts'
import seed from '../../workers/store/seed.ts'
import { deploy, scriptedAi } from '../support/workerd.ts'

const store = combine(
  Object.values(import.meta.glob('../../workers/tools/*.ts', { eager: true, import: 'default' })),
)
const ADDRESS = {
  address1: '2 New Road',
  address2: '',
  city: 'Salem',
  state: 'OR',
  country: 'USA',
  zip: '00420',
}

async function empty() {
  const tables = ['users', 'payment_methods', 'orders', 'products', 'handoffs']
  await env.STORE.batch(tables.map((table) => env.STORE.prepare(`DELETE FROM ${table}`)))
}

beforeEach(async () => {
  await applyD1Migrations(env.STORE, env.MIGRATIONS)
  await empty()
  await seed(env.STORE, undefined)
})

function customer(AI = scriptedAi()) {
  const { call } = deploy(store, { AI }, 'demo').as({ sub: 'customer_1', sid: crypto.randomUUID() })
  return {
    AI,
    call,
    async change(tool, order_id, args) {
      await call('get_order_details', { order_id })
      return call(tool, { order_id, ...args })
    },
    balance: async () =>
      (await call('get_user_details')).result.payment_methods.gift_card_1.balance,
  }
}

const swap = (from, to, payment_method_id = 'gift_card_1') => ({
  item_ids: from,
  new_item_ids: to,
  payment_method_id,
})
const moves = (order) =>
  order.payment_history.map((t) => `${t.transaction_type} ${t.amount} ${t.payment_method_id}`)
const CANCEL = { reason: 'no longer needed' }

describe('money', () => {
  it('goes back to a gift card when an order is cancelled', async () => {
    const { change, balance } = customer()
    const { result } = await change('cancel_pending_order', '#W1001', CANCEL)
    expect(result).toMatchObject({ status: 'cancelled', cancel_reason: 'no longer needed' })
    expect(moves(result)).toEqual(['payment 46.6 gift_card_1', 'refund 46.6 gift_card_1'])
    expect(await balance()).toBe(96.6)
  })

  it('is refunded once, to the method that holds it, after a change of payment', async () => {
    const { change, balance } = customer()
    await change('modify_pending_order_payment', '#W1002', { payment_method_id: 'gift_card_1' })
    expect(await balance()).toBe(15.5)
    const { result } = await change('cancel_pending_order', '#W1002', CANCEL)
    expect(moves(result)).toEqual([
      'payment 34.5 credit_card_1',
      'payment 34.5 gift_card_1',
      'refund 34.5 credit_card_1',
      'refund 34.5 gift_card_1',
    ])
    expect(await balance()).toBe(50)
  })

  it('settles the difference for changed items in exact cents', async () => {
    const { change, balance } = customer()
    const { result } = await change(
      'modify_pending_order_items',
      '#W1001',
      swap(['3001', '1001'], ['3002', '1002']),
    )
    expect(result.status).toBe('pending (item modified)')
    expect(result.items.map(({ item_id, price }) => [item_id, price])).toEqual([
      ['1002', 41.25],
      ['3002', 11.2],
    ])
    expect(moves(result).at(-1)).toBe('payment 5.85 gift_card_1')
    expect(await balance()).toBe(44.15)
    expect((await change('cancel_pending_order', '#W1001', CANCEL)).code).toBe('rule_failed')
  })

  it('cannot be overdrawn, or moved by an update that lost its race', async () => {
    const caller = { env, session: { tenant: 'demo', user: 'customer_1' } }
    const stored = await findOrder(caller, '#W1002')
    const charged = (amount) => ({
      ...stored.record,
      payment_history: [
        ...stored.record.payment_history,
        { transaction_type: 'payment', amount, payment_method_id: 'gift_card_1' },
      ],
    })
    expect((await saveOrder(caller, stored, charged(50.01))).error.code).toBe('rule_failed')
    expect((await saveOrder(caller, { ...stored, version: 0 }, charged(1))).error.code).toBe(
      'read_required',
    )
    expect(await findOrder(caller, '#W1002')).toEqual(stored)
    expect(await customer().balance()).toBe(50)
  })
})

describe('requests', () => {
  it('record a return, and show the model the items in words', async () => {
    const { change, AI } = customer()
    const args = { item_ids: ['3001', '3001'], payment_method_id: 'credit_card_1' }
    const { result } = await change('return_delivered_order_items', '#W1003', args)
    expect(result).toMatchObject({ status: 'return requested', return_items: ['3001', '3001'] })
    expect(AI.brief().preview).toContain('Enamel Mug (colour: white, $12.10)')
    expect(AI.brief().preview).toContain('Left as it is: Wool Blanket')
    expect(AI.brief().preview).toContain('Refund $24.20 to the visa ending in 4242')
  })

  it('record an exchange with its difference, like for like too', async () => {
    const { change } = customer()
    const { result } = await change(
      'exchange_delivered_order_items',
      '#W1003',
      swap(['3001', '2001'], ['3002', '2001']),
    )
    expect(result).toMatchObject({ status: 'exchange requested', exchange_price_difference: -0.9 })
  })

  it("change one address and leave the others, after the user's own refund too", async () => {
    const { call, change } = customer()
    expect((await call('modify_user_address', ADDRESS)).error.remedy.tool).toBe('get_user_details')
    await call('get_user_details')
    await change('cancel_pending_order', '#W1001', CANCEL)
    const { result } = await call('modify_user_address', ADDRESS)
    expect(result).toMatchObject({
      address: ADDRESS,
      payment_methods: { gift_card_1: { balance: 96.6 } },
    })
    expect((await call('get_order_details', { order_id: '#W1002' })).result.address.city).toBe(
      'Springfield',
    )
    expect(
      (await change('modify_pending_order_address', '#W1002', ADDRESS)).result.address,
    ).toEqual(ADDRESS)
  })

  it('queue a handoff, and list the catalogue', async () => {
    const { call } = customer()
    const { result } = await call('transfer_to_human_agents', {
      summary: "'); DROP TABLE users; --",
    })
    expect(await env.STORE.prepare('SELECT * FROM handoffs').first()).toMatchObject({
      handoff_id: result.handoff_id,
      user_id: 'customer_1',
      summary: "'); DROP TABLE users; --",
    })
    const product_id = (await call('list_all_product_types')).result['Enamel Mug']
    expect((await call('get_product_details', { product_id })).result.variants['3002'].price).toBe(
      11.2,
    )
  })
})

it.each([
  ['cancel_pending_order', '#W1005', CANCEL, 'is "processed"'],
  ['modify_pending_order_address', '#W1003', ADDRESS, 'is "delivered"'],
  [
    'modify_pending_order_payment',
    '#W1002',
    { payment_method_id: 'credit_card_1' },
    'not been paid with',
  ],
  [
    'modify_pending_order_payment',
    '#W1002',
    { payment_method_id: 'constructor' },
    'not in the customer',
  ],
  ['modify_pending_order_items', '#W1001', swap(['1001'], ['1003']), 'out of stock'],
  ['modify_pending_order_items', '#W1001', swap(['1001'], ['3002']), 'not a variant'],
  ['modify_pending_order_items', '#W1001', swap(['1001'], ['1001']), 'replace itself'],
  ['modify_pending_order_items', '#W1001', swap(['1001', '3001'], ['1002']), 'equally long'],
  ['exchange_delivered_order_items', '#W1001', swap(['1001'], ['1002']), 'is "pending"'],
  ['exchange_delivered_order_items', '#W1003', swap(['2001'], ['2002']), 'short of $110.00'],
  [
    'exchange_delivered_order_items',
    '#W1003',
    swap(['2001', '2001'], ['2001', '2001']),
    'that many times',
  ],
  [
    'return_delivered_order_items',
    '#W1003',
    { item_ids: ['2001'], payment_method_id: 'paypal_1' },
    'gift card',
  ],
])(
  '%s on %s is held to the policy before any inference (%#)',
  async (tool, order_id, args, cause) => {
    const { change, AI } = customer()
    const { status, error } = await change(tool, order_id, args)
    expect([status, error.code]).toEqual([422, 'rule_failed'])
    expect(error.message).toContain(cause)
    expect(AI.run).not.toHaveBeenCalled()
    expect(await env.STORE.prepare('SELECT max(version) AS most FROM orders').first('most')).toBe(1)
  },
)

it('lets one of 20 racing sessions win, and tells the rest to read again', async () => {
  const sessions = Array.from({ length: 20 }, () => customer())
  const order_id = '#W1001'
  await Promise.all(sessions.map(({ call }) => call('get_order_details', { order_id })))
  const replies = await Promise.all(
    sessions.map(({ call }) => call('cancel_pending_order', { order_id, ...CANCEL })),
  )
  expect(replies.map(({ code }) => code ?? 'ok').sort()).toEqual([
    'ok',
    ...Array(19).fill('read_required'),
  ])
  expect(await customer().balance()).toBe(96.6)
})

describe('seeding', () => {
  const product = { id: '1', record: { name: 'Thing', product_id: '1', variants: {} } }
  const files = (products) => async (name) => (name.includes('products') ? products : '')

  it('leaves a store that has data alone', async () => {
    await seed(env.STORE, files(JSON.stringify(product)))
    expect((await customer().call('list_all_product_types')).result).not.toHaveProperty('Thing')
  })

  it.each([
    ['{', 'line 3'],
    [JSON.stringify({ ...product, record: {} }), 'line 3: record.name'],
    [JSON.stringify(product), 'line 3: the id 1 is used twice'],
  ])('names a bad line and writes nothing (%#)', async (line, problem) => {
    await empty()
    const text = `${JSON.stringify(product)}\r\n\r\n${line}`
    await expect(seed(env.STORE, files(text))).rejects.toThrow(
      `retail-db-products.jsonl, ${problem}`,
    )
    expect((await customer().call('list_all_product_types')).result).toEqual({})
  })
})

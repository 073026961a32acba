import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { testDeployment } from '../../cli/testing.ts'
import { SAMPLE } from '../../examples/airline/workers/airline/sample.ts'
import { afterwards, ROOT, RUNTIME, scratch } from '../support/e2e.ts'

const TENANTS = Array.from({ length: 30 }, (_, index) => `tenant-${index}`)
let tools

beforeAll(async () => {
  const SEED_DIR = scratch()
  for (const [table, lines] of Object.entries(SAMPLE)) {
    const all =
      table === 'flights'
        ? lines
        : TENANTS.flatMap((tenant) => lines.map((line) => ({ ...line, tenant })))
    writeFileSync(
      join(SEED_DIR, `airline-db-${table}.jsonl`),
      all.map((line) => JSON.stringify(line)).join('\n'),
    )
  }
  tools = await testDeployment({
    runtime: RUNTIME,
    root: join(ROOT, 'examples/airline'),
    env: { SEED_DIR },
    judge: 'allow',
  })
  afterwards(tools.stop)
})

/** The sample customer, in a tenant that no other test uses. */
function customer(identity) {
  const client = tools.session({ tenant: TENANTS.pop(), ...identity })
  const call = async (name, args = {}) => {
    const reply = await client.call({ name, version: '1.0.0' }, args, { reason: 'Asked for.' })
    return { ...reply, code: reply.error?.code, rules: reply.error?.rules }
  }
  async function change(name, reservation_id, args) {
    await call('get_reservation_details', { reservation_id })
    return call(name, { reservation_id, ...args })
  }
  return {
    call,
    change,
    methods: async () => (await call('get_user_details')).result.payment_methods,
  }
}

const on = (flight_number, date = '2024-05-20') => ({ flight_number, date })
const pay = (payment_id, amount) => ({ payment_id, amount })
const [
  {
    record: { passengers },
  },
] = SAMPLE.reservations
const BOOKING = {
  origin: 'BOS',
  destination: 'ORD',
  flight_type: 'one_way',
  cabin: 'economy',
  flights: [on('TW100')],
  passengers,
  payment_methods: [pay('certificate_1', 90), pay('gift_card_1', 140)],
  total_baggages: 3,
  nonfree_baggages: 1,
  insurance: 'yes',
}
const FLIGHTS = {
  cabin: 'economy',
  flights: [on('TW100', '2024-05-21')],
  payment_id: 'gift_card_1',
}
const BAGS = { total_baggages: 3, nonfree_baggages: 1, payment_id: 'gift_card_1' }

it('books a trip, uses a certificate up, and shows the model all of it in words', async () => {
  const { call, change, methods } = customer()
  expect((await call('book_reservation', BOOKING)).result).toMatchObject({
    reservation_id: 'HATHAT',
    created_at: '2024-05-15T15:00:00',
    flights: [{ origin: 'BOS', price: 150 }],
  })
  expect(tools.briefs.at(-1)).toMatchObject({
    now: '2024-05-15T20:00:00.000Z',
    preview: expect.stringMatching(/Boston.*TW100.*Sample Customer.*Charge \$140 to gift_card_1/),
  })
  const left = await methods()
  expect([left.gift_card_1.amount, left.certificate_1]).toEqual([60, undefined])
  expect((await change('cancel_reservation', 'HATHAT')).result.status).toBe('cancelled')
})

it('tells the agent every rule that a booking breaks', async () => {
  const { rules, error } = await customer().call('book_reservation', {
    ...BOOKING,
    flights: [on('TW100', '2024-05-15')],
    passengers: Array(6).fill(passengers[0]),
    payment_methods: ['certificate_1', 'certificate_2', 'constructor'].map((id) => pay(id, 1)),
  })
  expect(rules).toEqual([
    'five passengers',
    'flight is on sale',
    'methods are in the profile',
    'number of payment methods',
    'bag allowance',
  ])
  expect(error.message).toContain('12 are free here, so nonfree_baggages must be 0.')
})

it('spends a gift card once under parallel bookings', async () => {
  const { call, methods } = customer()
  const booking = {
    ...BOOKING,
    total_baggages: 0,
    nonfree_baggages: 0,
    payment_methods: [pay('gift_card_1', 180)],
  }
  const replies = await Promise.all([1, 2, 3].map(() => call('book_reservation', booking)))
  expect([replies.filter(({ ok }) => ok).length, (await methods()).gift_card_1.amount]).toEqual([
    1, 20,
  ])
})

it('changes flights and bags, settles each difference, and shows before and after', async () => {
  const { change, methods } = customer()
  await change('update_reservation_flights', 'PLAIN1', FLIGHTS)
  expect(tools.briefs.at(-1).preview).toMatch(
    /Before: .*2024-05-20.*After: .*2024-05-21.*Charge \$30/,
  )
  const { result } = await change('update_reservation_baggages', 'PLAIN1', BAGS)
  expect(tools.briefs.at(-1).preview).toContain('Before: 1 checked bags')
  expect([
    result.payment_history.map(({ amount }) => amount),
    (await methods()).gift_card_1.amount,
  ]).toEqual([[120, 30, 50], 120])
})

it.each([
  ['update_reservation_flights', 'BASIC1', FLIGHTS, ['basic economy is fixed']],
  [
    'update_reservation_flights',
    'BASIC1',
    { ...FLIGHTS, flights: [{ ...on('TW100'), origin: 'BOS' }] },
    undefined,
  ],
  [
    'update_reservation_flights',
    'PLAIN1',
    { ...FLIGHTS, flights: [on('TW100'), on('TW200')] },
    ['same trip'],
  ],
  [
    'update_reservation_flights',
    'PLAIN1',
    { ...FLIGHTS, payment_id: 'certificate_1' },
    ['a card pays for a change'],
  ],
  [
    'update_reservation_baggages',
    'PLAIN1',
    { ...BAGS, total_baggages: 0, nonfree_baggages: 0 },
    ['bags are not removed'],
  ],
  ['update_reservation_baggages', 'PLAIN1', { ...BAGS, nonfree_baggages: 0 }, ['bag allowance']],
  [
    'update_reservation_passengers',
    'PLAIN1',
    { passengers: [...passengers, ...passengers] },
    ['same number of passengers'],
  ],
  [
    'update_reservation_passengers',
    'PLAIN1',
    { passengers: [{ ...passengers[0], last_name: 'Other' }] },
    undefined,
  ],
  ['cancel_reservation', 'PLAIN1', {}, ['grounds to cancel']],
  ['cancel_reservation', 'FRESH1', {}, undefined],
  ['cancel_reservation', 'FLOWN1', {}, ['nothing flown']],
])('%s on %s is held to the policy (%#)', async (tool, id, args, broken) => {
  const { ok, rules } = await customer().change(tool, id, args)
  expect([ok, rules]).toEqual([!broken, broken])
})

it.each([
  ['cancel_reservation', {}],
  ['update_reservation_flights', FLIGHTS],
])('sends one certificate of the right size for a delay, after %s', async (tool, args) => {
  const { call, change, methods } = customer()
  const send = (amount) => call('send_certificate', { amount })
  expect((await send(50)).rules).toEqual(['a delay needs a change'])
  await change(tool, 'DELAY1', args)
  expect((await send(100)).rules).toEqual(['amount of a certificate'])
  const { result } = await send(50)
  expect([(await methods())[result.id].amount, (await send(50)).code]).toEqual([50, 'rule_failed'])
})

it("searches, and keeps a customer from another's reservation", async () => {
  const { call } = customer({ user: 'customer_2' })
  const search = (tool, destination) =>
    call(tool, { origin: 'BOS', destination, date: '2024-05-20' })
  expect((await search('search_direct_flight', 'ORD')).result).toMatchObject([
    { flight_number: 'TW100' },
  ])
  expect((await search('search_onestop_flight', 'DEN')).result).toMatchObject([
    [on('TW100'), on('TW200')],
  ])
  for (const tool of ['get_reservation_details', 'cancel_reservation'])
    expect((await call(tool, { reservation_id: 'FRESH1' })).code).toBe('not_found')
})

import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import Stripe from 'stripe'
import * as v from 'valibot'
import { isRecord } from '../../shared/core/json.ts'
import { httpApi } from '../../shared/upstream/index.ts'
import { Route } from '../../shared/upstream/openapi/route.ts'
import type { UpstreamTool } from '../../shared/upstream/upstream.ts'
import type { Sent } from './send.ts'

const customer = {
  email: 'a+b@shop.example',
  address: { city: 'Zürich', line1: '1 & 2 High St' },
  metadata: { order: '7', note: '' },
  preferred_locales: ['de', 'en'],
}
const items = [
  { price: 'price_1', quantity: 2 },
  { price_data: { currency: 'eur', product: 'prod_1', recurring: { interval: 'month' as const } } },
]
const subscription = { customer: 'cus_1', items, cancel_at_period_end: false }
const intent = { amount: 1999, currency: 'eur', automatic_payment_methods: { enabled: true } }
const charges = { limit: 3, created: { gte: 1, lt: 9 }, expand: ['data.customer', 'data.refunds'] }
const query = "status:'succeeded' AND metadata['a']:'b c'"

/** An operation, its arguments, and the same call through Stripe's own package. */
type Call = [string, Record<string, unknown>, (stripe: Stripe) => Promise<unknown>]

const CALLS: Call[] = [
  ['PostCustomers', { body: customer }, (stripe) => stripe.customers.create(customer)],
  [
    'PostCustomersCustomer',
    { customer: 'cus/1', body: { metadata: '' } },
    (stripe) => stripe.customers.update('cus/1', { metadata: '' }),
  ],
  [
    'PostSubscriptions',
    { body: subscription },
    (stripe) => stripe.subscriptions.create(subscription),
  ],
  ['PostPaymentIntents', { body: intent }, (stripe) => stripe.paymentIntents.create(intent)],
  ['GetCharges', charges, (stripe) => stripe.charges.list(charges)],
  ['GetChargesSearch', { query }, (stripe) => stripe.charges.search({ query })],
  ['DeleteCustomersCustomer', { customer: 'cus_1' }, (stripe) => stripe.customers.del('cus_1')],
]

/** Prism misreads nested forms, so the package encodes each generated one too. */
function formCalls(tools: readonly UpstreamTool[], sent: readonly Sent[]): Call[] {
  return sent.flatMap(({ tool: name, args }): Call[] => {
    const route = tools.find((own) => own.name === name)?.details
    if (!v.is(Route, route) || route.method !== 'POST' || !isRecord(args)) return []
    const path = route.path.replace(/\{(\w+)\}/g, (_gap, key) => encodeURIComponent(`${args[key]}`))
    return [[name, args, (stripe) => stripe.rawRequest('POST', path, Object(args.body))]]
  })
}

export interface Comparison {
  name: string
  ours: string
  theirs: string
}

/** Each request as it arrives, with its pairs decoded and sorted. It takes the operations that `tools` has. */
export async function compareWithStripe(
  tools: readonly UpstreamTool[],
  sent: readonly Sent[],
): Promise<Comparison[]> {
  let last = ''
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url ?? '', 'http://any')
    const body = new URLSearchParams(await text(request))
    const type = body.size > 0 ? request.headers['content-type'] : undefined
    last = JSON.stringify([
      request.method,
      pathname,
      [...searchParams].sort(),
      type,
      [...body].sort(),
    ])
    response.setHeader('content-type', 'application/json').end('{}')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = Object(server.address())
  const stripe = new Stripe('sk_test_none', {
    host: '127.0.0.1',
    port,
    protocol: 'http',
    telemetry: false,
  })
  const api = httpApi({ url: `http://127.0.0.1:${port}` })
  const compared: Comparison[] = []
  try {
    for (const [name, args, direct] of [...CALLS, ...formCalls(tools, sent)]) {
      const tool = tools.find((own) => own.name === name)
      if (!tool) continue
      last = 'nothing'
      await api.call(tool, args, {}, AbortSignal.timeout(5000))
      const ours = last
      await direct(stripe)
      compared.push({ name, ours, theirs: last })
    }
    return compared
  } finally {
    server.close().closeAllConnections()
  }
}

import type { Address, Order, PaymentMethod, Product, User } from '../../schemas/records.ts'
import { cents, dollars } from './money.ts'

type Variant = [id: string, price: number, options: Record<string, string>, available?: boolean]

function product(product_id: string, name: string, variants: Variant[]): Product {
  const entries = variants.map(([item_id, price, options, available = true]) => [
    item_id,
    { item_id, options, available, price },
  ])
  return { name, product_id, variants: Object.fromEntries(entries) }
}

const PRODUCTS = [
  product('1000', 'Trail Lantern', [
    ['1001', 34.5, { colour: 'green', power: 'battery' }],
    ['1002', 41.25, { colour: 'green', power: 'solar' }],
    ['1003', 39.9, { colour: 'orange', power: 'solar' }, false],
  ]),
  product('2000', 'Wool Blanket', [
    ['2001', 79.99, { size: 'single', pattern: 'plain' }],
    ['2002', 189.99, { size: 'double', pattern: 'plaid' }],
  ]),
  product('3000', 'Enamel Mug', [
    ['3001', 12.1, { colour: 'white' }],
    ['3002', 11.2, { colour: 'navy' }],
  ]),
]

const ADDRESS: Address = {
  address1: '1 Example Street',
  address2: '',
  city: 'Springfield',
  state: 'OR',
  country: 'USA',
  zip: '97477',
}

type Purchase = [id: string, status: Order['status'], method: string, itemIds: string[]]

function order(user_id: string, [order_id, status, payment_method_id, item_ids]: Purchase): Order {
  const items = item_ids.flatMap((item_id) =>
    PRODUCTS.flatMap(({ name, product_id, variants: { [item_id]: variant } }) =>
      variant
        ? [{ name, product_id, item_id, price: variant.price, options: variant.options }]
        : [],
    ),
  )
  const amount = dollars(items.reduce((sum, item) => sum + cents(item.price), 0))
  return {
    order_id,
    user_id,
    address: ADDRESS,
    items,
    fulfillments:
      status === 'pending' ? [] : [{ tracking_id: [`T${order_id.slice(2)}`], item_ids }],
    status,
    payment_history: [{ transaction_type: 'payment', amount, payment_method_id }],
  }
}

const METHODS: PaymentMethod[] = [
  { source: 'gift_card', id: 'gift_card_1', balance: 50 },
  { source: 'credit_card', id: 'credit_card_1', brand: 'visa', last_four: '4242' },
  { source: 'paypal', id: 'paypal_1' },
]

const CUSTOMERS: { tenant: string; id: string; purchases: Purchase[] }[] = [
  {
    tenant: 'demo',
    id: 'customer_1',
    purchases: [
      ['#W1001', 'pending', 'gift_card_1', ['1001', '3001']],
      ['#W1002', 'pending', 'credit_card_1', ['1001']],
      ['#W1003', 'delivered', 'credit_card_1', ['2001', '3001', '3001']],
      ['#W1004', 'delivered', 'paypal_1', ['1001']],
      ['#W1005', 'processed', 'paypal_1', ['2002']],
    ],
  },
  { tenant: 'demo', id: 'customer_2', purchases: [['#W2001', 'pending', 'paypal_1', ['3002']]] },
  // The same user id in another tenant is another person.
  { tenant: 'other', id: 'customer_1', purchases: [['#W3001', 'pending', 'paypal_1', ['2001']]] },
]

/** Synthetic data, for a local store that has no `SEED_DIR`. */
export const SAMPLE = {
  users: CUSTOMERS.map(({ tenant, id, purchases }) => {
    const record: User = {
      name: { first_name: 'Sample', last_name: id },
      address: ADDRESS,
      email: `${id}@${tenant}.example`,
      payment_methods: Object.fromEntries(METHODS.map((method) => [method.id, method])),
      orders: purchases.map(([orderId]) => orderId),
    }
    return { tenant, id, record }
  }),
  orders: CUSTOMERS.flatMap(({ tenant, id, purchases }) =>
    purchases.map((purchase) => ({ tenant, id: purchase[0], record: order(id, purchase) })),
  ),
  products: PRODUCTS.map((record) => ({ tenant: 'demo', id: record.product_id, record })),
}

import * as v from 'valibot'

function id(description: string): v.GenericSchema<string> {
  return v.pipe(v.string(), v.nonEmpty(), v.maxLength(64), v.description(description))
}

function line(description: string, minLength = 1): v.GenericSchema<string> {
  return v.pipe(v.string(), v.minLength(minLength), v.maxLength(200), v.description(description))
}

export function itemIds(description: string): v.GenericSchema<string[]> {
  const item = v.pipe(v.string(), v.nonEmpty(), v.maxLength(64))
  return v.pipe(v.array(item), v.nonEmpty(), v.maxLength(50), v.description(description))
}

export const OrderId = id('An order id as the customer\'s profile lists it, with its leading "#".')
export const ProductId = id("A product's id. The id of one of its items will not do.")
export const PaymentMethodId = id("The id of a payment method in the customer's profile.")

export const Address = v.strictObject({
  address1: line('Street and number.'),
  address2: line('Flat, suite or floor. Empty if there is none.', 0),
  city: line('City or town.'),
  state: line('State or province, abbreviated.'),
  country: line('Country.'),
  zip: line('Postal code.'),
})

export const ADDRESS_FIELDS = ['address1', 'address2', 'zip']

export const ItemSwap = v.strictObject({
  order_id: OrderId,
  item_ids: itemIds('The items to give up. List an id once for each unit.'),
  new_item_ids: itemIds('What replaces each of them, in the same order and of the same product.'),
  payment_method_id: PaymentMethodId,
})

const Options = v.record(v.string(), v.string())

export const OrderItem = v.strictObject({
  name: v.string(),
  product_id: v.string(),
  item_id: v.string(),
  price: v.number(),
  options: Options,
})

export const Transaction = v.strictObject({
  transaction_type: v.picklist(['payment', 'refund']),
  amount: v.number(),
  payment_method_id: v.string(),
})

export const Order = v.strictObject({
  order_id: v.string(),
  user_id: v.string(),
  address: Address,
  items: v.array(OrderItem),
  fulfillments: v.array(
    v.strictObject({ tracking_id: v.array(v.string()), item_ids: v.array(v.string()) }),
  ),
  status: v.picklist([
    'pending',
    'pending (item modified)',
    'processed',
    'delivered',
    'cancelled',
    'return requested',
    'exchange requested',
  ]),
  payment_history: v.array(Transaction),
  cancel_reason: v.optional(v.string()),
  return_items: v.optional(v.array(v.string())),
  return_payment_method_id: v.optional(v.string()),
  exchange_items: v.optional(v.array(v.string())),
  exchange_new_items: v.optional(v.array(v.string())),
  exchange_payment_method_id: v.optional(v.string()),
  exchange_price_difference: v.optional(v.number()),
})

export const PaymentMethod = v.variant('source', [
  v.strictObject({ source: v.literal('gift_card'), id: v.string(), balance: v.number() }),
  v.strictObject({ source: v.literal('paypal'), id: v.string() }),
  v.strictObject({
    source: v.literal('credit_card'),
    id: v.string(),
    brand: v.string(),
    last_four: v.string(),
  }),
])

export const User = v.strictObject({
  name: v.strictObject({ first_name: v.string(), last_name: v.string() }),
  address: Address,
  email: v.string(),
  payment_methods: v.record(v.string(), PaymentMethod),
  orders: v.array(v.string()),
})

export const Product = v.strictObject({
  name: v.string(),
  product_id: v.string(),
  variants: v.record(
    v.string(),
    v.strictObject({
      item_id: v.string(),
      options: Options,
      available: v.boolean(),
      price: v.number(),
    }),
  ),
})

export type Address = v.InferOutput<typeof Address>
export type ItemSwap = v.InferOutput<typeof ItemSwap>
export type OrderItem = v.InferOutput<typeof OrderItem>
export type Transaction = v.InferOutput<typeof Transaction>
export type Order = v.InferOutput<typeof Order>
export type PaymentMethod = v.InferOutput<typeof PaymentMethod>
export type User = v.InferOutput<typeof User>
export type Product = v.InferOutput<typeof Product>

import type { Order, Product } from '../../schemas/records.ts'

const WHITE = { item_id: '3001', price: 12.1, options: { colour: 'white' } }

export const PRODUCT: Product = {
  name: 'Enamel Mug',
  product_id: '3000',
  variants: {
    3001: { ...WHITE, available: true },
    3002: { item_id: '3002', price: 11.2, options: { colour: 'navy' }, available: true },
    3003: { item_id: '3003', price: 14, options: { colour: 'red' }, available: false },
  },
}

export const ORDER: Order = {
  order_id: '#W1003',
  user_id: 'customer_1',
  status: 'delivered',
  address: {
    address1: '1 Example Street',
    address2: '',
    city: 'Springfield',
    state: 'OR',
    country: 'USA',
    zip: '97477',
  },
  items: [
    {
      name: 'Wool Blanket',
      product_id: '2000',
      item_id: '2001',
      price: 79.99,
      options: { size: 'single', pattern: 'plain' },
    },
    { name: 'Enamel Mug', product_id: '3000', ...WHITE },
  ],
  fulfillments: [],
  payment_history: [
    { transaction_type: 'payment', amount: 92.09, payment_method_id: 'credit_card_1' },
  ],
}

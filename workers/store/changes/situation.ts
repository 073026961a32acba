import type { Order, OrderItem, Product, User } from '../../../schemas/records.ts'

/** All that the store's rules and changes look at. Neither does any I/O. */
export interface Situation<Args = unknown> {
  args: Args
  order: Order
  customer: User
  /** Those of the order's items, for a call that names new items. */
  products: Product[]
}

export interface Change {
  order: Order
  /** The change in plain words, with every id resolved. */
  summary: string
  /** The lines that it takes back, each with what replaces it. */
  items?: ReadonlyMap<OrderItem, OrderItem | undefined>
}

export function describeAddress(address: Order['address']): string {
  const { address1, address2, city, state, country, zip } = address
  return [address1, address2, city, state, country, zip].filter(Boolean).join(', ')
}

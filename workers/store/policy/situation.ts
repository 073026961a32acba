import { type Refusal, refuse } from 'toolward'
import type { Order, PaymentMethod, Product } from '../../../schemas/records.ts'

/** All that the store's rules look at. The rules themselves do no I/O. */
export interface Situation {
  order: Order
  methods: PaymentMethod[]
  products: Product[]
}

export interface Change {
  order: Order
  /** The change in plain words, with every id resolved. */
  summary: string
}

export function broken(rule: string): Refusal {
  return refuse('rule_failed', rule)
}

export function requireStatus(order: Order, status: Order['status']): Refusal | undefined {
  if (order.status === status) return undefined
  return broken(
    `This needs an order whose status is "${status}", and this one is "${order.status}".`,
  )
}

import type { Order, OrderItem } from '../../../schemas/records.ts'
import { cents, formatCents } from '../money.ts'
import { describeMethod, paidByMethod } from './payments.ts'
import { type Change, describeAddress, type Situation } from './situation.ts'

export interface Difference {
  label: string
  before: string
  after: string
}

function variantOf({ options, price }: OrderItem): string {
  return [...Object.values(options), formatCents(cents(price))].join(', ')
}

/** What a change does to an order, part by part. */
export function differencesOf(
  { order, customer }: Situation,
  { order: changed, items = new Map() }: Change,
): Difference[] {
  const paid = (one: Order): string =>
    paidByMethod(one)
      .map(([id, amount]) => `${formatCents(amount)} by ${describeMethod(customer, id)}`)
      .join('; ') || 'nothing'
  const whole = [
    { label: 'Status', before: order.status, after: changed.status },
    {
      label: 'Address',
      before: describeAddress(order.address),
      after: describeAddress(changed.address),
    },
    { label: 'Paid', before: paid(order), after: paid(changed) },
  ]
  return [
    ...Array.from(items, ([old, next]) => ({
      label: old.name,
      before: variantOf(old),
      after: next ? variantOf(next) : 'returned',
    })),
    ...whole.filter(({ before, after }) => before !== after),
  ]
}

import { type Refusal, refused } from 'toolward'
import type { Order, PaymentMethod, Transaction } from '../../../schemas/records.ts'
import { cents, dollars, formatCents } from '../money.ts'
import { broken, type Situation } from './situation.ts'

/** A positive amount is paid by the customer, and a negative one refunded. */
export function transaction(methodId: string, amount: number): Transaction {
  return {
    transaction_type: amount > 0 ? 'payment' : 'refund',
    amount: dollars(Math.abs(amount)),
    payment_method_id: methodId,
  }
}

/** What each method has paid for an order and not had back, in cents. */
export function paidByMethod(order: Order): [methodId: string, amount: number][] {
  const paid = new Map<string, number>()
  for (const { payment_method_id: id, transaction_type, amount } of order.payment_history) {
    paid.set(id, (paid.get(id) ?? 0) + cents(transaction_type === 'payment' ? amount : -amount))
  }
  return [...paid].filter(([, amount]) => amount > 0)
}

export function findMethod({ methods }: Situation, id: string): PaymentMethod | Refusal {
  const method = methods.find((candidate) => candidate.id === id)
  return method ?? broken("That payment method is not in the customer's profile.")
}

/** The customer's method, provided that it can pay this many cents. */
export function methodCovering(
  situation: Situation,
  id: string,
  amount: number,
): PaymentMethod | Refusal {
  const method = findMethod(situation, id)
  if (refused(method) || method.source !== 'gift_card' || cents(method.balance) >= amount)
    return method
  return broken(
    `The gift card holds ${formatCents(cents(method.balance))}, short of ${formatCents(amount)}.`,
  )
}

function describeMethod({ methods }: Situation, id: string): string {
  const method = methods.find((candidate) => candidate.id === id)
  if (method?.source === 'credit_card') return `the ${method.brand} ending in ${method.last_four}`
  return method?.source === 'paypal' ? `PayPal (${id})` : method ? `the gift card ${id}` : id
}

export function describeTransfer(situation: Situation, id: string, amount: number): string {
  const method = describeMethod(situation, id)
  return `${amount > 0 ? 'Charge' : 'Refund'} ${formatCents(amount)} to ${method}.`
}

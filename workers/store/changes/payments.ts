import type { Order, PaymentMethod, Transaction, User } from '../../../schemas/records.ts'
import { cents, dollars, formatCents } from '../money.ts'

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

export function totalPaid(order: Order): number {
  return paidByMethod(order).reduce((sum, [, amount]) => sum + amount, 0)
}

export function methodOf(customer: User, id: string): PaymentMethod | undefined {
  return Object.values(customer.payment_methods).find((method) => method.id === id)
}

export function describeMethod(customer: User, id: string): string {
  const method = methodOf(customer, id)
  if (method?.source === 'credit_card') return `the ${method.brand} ending in ${method.last_four}`
  return method?.source === 'paypal' ? `PayPal (${id})` : method ? `the gift card ${id}` : id
}

export function describeTransfer(customer: User, id: string, amount: number): string {
  const method = describeMethod(customer, id)
  return `${amount > 0 ? 'Charge' : 'Refund'} ${formatCents(amount)} to ${method}.`
}

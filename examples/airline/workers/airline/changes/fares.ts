import { type Refusal, refuse } from 'toolward'
import type { Cabin, Flight, Reservation, Segment, User } from '../../../schemas/records.ts'
import { flightOf, methodOf } from '../situation.ts'

// These refuse only what τ-bench's own tools do. The policy is in ../policy.

export const BAG_PRICE = 50
export const INSURANCE_PRICE = 30

export type Leg = Reservation['flights'][number]

export interface Change {
  reservation: Reservation
  customer: User
  /** The change in plain words. */
  summary: string
}

export function cannot(message: string): Refusal {
  return refuse('rule_failed', message)
}

/** To the cent. */
export function sum(amounts: readonly number[]): number {
  return amounts.reduce((total, amount) => total + Math.round(amount * 100), 0) / 100
}

export function fareOf({
  flights,
  passengers,
}: Pick<Reservation, 'flights' | 'passengers'>): number {
  return sum(flights.map(({ price }) => price * passengers.length))
}

/** A segment at today's price. Selling it takes no seat off the timetable. */
export function sell(
  timetable: Flight[],
  segment: Segment,
  cabin: Cabin,
  seats: number,
): Leg | Refusal {
  const { flight_number, date } = segment
  const flight = flightOf(timetable, segment)
  const day = flight?.dates[date]
  if (!flight || day?.status !== 'available')
    return cannot(`Flight ${flight_number} is not on sale for ${date}.`)
  if (day.available_seats[cabin] < seats)
    return cannot(`Flight ${flight_number} has too few ${cabin} seats on ${date}.`)
  const { origin, destination } = flight
  return { origin, destination, flight_number, date, price: day.prices[cabin] }
}

/** The customer after a payment, or a refund if it is negative. A certificate is used up whole. */
export function charge(customer: User, id: string, amount: number): User | Refusal {
  const method = methodOf(customer, id)
  if (!method) return cannot(`${id} is not in the customer's profile.`)
  if (method.source === 'credit_card') return customer
  if (method.amount < amount) return cannot(`${id} holds $${method.amount}, short of $${amount}.`)
  const { [id]: _used, ...others } = customer.payment_methods
  const left = { ...method, amount: sum([method.amount, -amount]) }
  return {
    ...customer,
    payment_methods:
      method.source === 'certificate' ? others : { ...customer.payment_methods, [id]: left },
  }
}

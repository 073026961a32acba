import type { Rule } from 'toolward'
import type { BagChange, Booking } from '../../../schemas/arguments.ts'
import type { Cabin, Reservation, User } from '../../../schemas/records.ts'

/** For each passenger. */
const FREE_BAGS: Record<User['membership'], Record<Cabin, number>> = {
  regular: { basic_economy: 0, economy: 1, business: 2 },
  silver: { basic_economy: 1, economy: 2, business: 3 },
  gold: { basic_economy: 2, economy: 3, business: 3 },
}

const ALLOWANCE =
  "Each passenger's free bags go by the cabin and the customer's membership, and only bags past those are paid for."

type Bags = Pick<Reservation, 'total_baggages' | 'nonfree_baggages'>

/** A bag that was paid for before an upgrade may stay a paid one. */
function countsRight(
  bags: Bags,
  { cabin, passengers }: Pick<Reservation, 'cabin' | 'passengers'>,
  { membership }: User,
  paidAlready = 0,
): true | string {
  const free = FREE_BAGS[membership][cabin] * passengers.length
  const due = Math.max(0, bags.total_baggages - free)
  const { nonfree_baggages: paid } = bags
  if (paid >= due && paid <= Math.max(due, paidAlready)) return true
  return `${free} are free here, so nonfree_baggages must be ${due}.`
}

export const bookedBags: Rule<{ args: Booking; customer: User }> = {
  name: 'bag allowance',
  says: ALLOWANCE,
  holds: ({ args, customer }) => countsRight(args, args, customer),
}

export const addedBags: Rule<{ args: BagChange; reservation: Reservation; customer: User }> = {
  name: 'bag allowance',
  says: ALLOWANCE,
  holds: ({ args, reservation, customer }) =>
    countsRight(args, reservation, customer, reservation.nonfree_baggages),
}

export const noBagRemoved: Rule<{ args: Bags; reservation: Bags }> = {
  name: 'bags are not removed',
  says: 'Checked bags can be added, and cannot be taken off.',
  holds: ({ args, reservation }) =>
    args.total_baggages >= reservation.total_baggages ||
    `This reservation has ${reservation.total_baggages}.`,
}

import { type Refusal, refused } from 'toolward'
import type { BagChange, FlightChange, PassengerChange } from '../../../schemas/arguments.ts'
import type { Reservation } from '../../../schemas/records.ts'
import { isSame, methodOf, type Situation } from '../situation.ts'
import { BAG_PRICE, type Change, cannot, charge, fareOf, type Leg, sell, sum } from './fares.ts'
import {
  describeBags,
  describeFlights,
  describePassengers,
  describePayment,
  describeTrip,
} from './words.ts'

function named(reservation: Reservation): string {
  return `reservation ${reservation.reservation_id}, a ${describeTrip(reservation)} for ${reservation.passengers.length}`
}

/** Settles what a change costs, or gives back. */
function paidFor(
  { args: { payment_id }, customer }: Situation<{ payment_id: string }>,
  { reservation, summary }: Omit<Change, 'customer'>,
  amount: number,
): Change | Refusal {
  if (methodOf(customer, payment_id)?.source === 'certificate')
    return cannot('A certificate cannot pay for a change.')
  const charged = charge(customer, payment_id, amount)
  if (refused(charged)) return charged
  const entries = amount === 0 ? [] : [{ payment_id, amount }]
  return {
    reservation: { ...reservation, payment_history: [...reservation.payment_history, ...entries] },
    customer: charged,
    summary: `${summary} ${describePayment(customer, payment_id, amount)}`,
  }
}

/** A flight that stays, in the same cabin, keeps the price that it was bought at. */
export function changeFlights(situation: Situation<FlightChange>): Change | Refusal {
  const { args, reservation: before, timetable } = situation
  const kept = args.cabin === before.cabin ? before.flights : []
  const flights: Leg[] = []
  for (const segment of args.flights) {
    const leg =
      kept.find((old) => isSame(old, segment)) ??
      sell(timetable, segment, args.cabin, before.passengers.length)
    if (refused(leg)) return leg
    flights.push(leg)
  }
  const reservation = { ...before, cabin: args.cabin, flights }
  const [was, becomes] = [before, reservation].map((one) => describeFlights(one, timetable))
  const summary = `Change ${named(before)}. Before: ${was}. After: ${becomes}.`
  return paidFor(situation, { reservation, summary }, sum([fareOf(reservation), -fareOf(before)]))
}

export function changeBags(situation: Situation<BagChange>): Change | Refusal {
  const { args, reservation: before } = situation
  const { total_baggages, nonfree_baggages } = args
  const reservation = { ...before, total_baggages, nonfree_baggages }
  const summary = `Change ${named(before)}. Before: ${describeBags(before)}. After: ${describeBags(reservation)}.`
  const added = Math.max(0, nonfree_baggages - before.nonfree_baggages)
  return paidFor(situation, { reservation, summary }, BAG_PRICE * added)
}

export function changePassengers({
  args,
  reservation,
  customer,
}: Situation<PassengerChange>): Change {
  const [was, becomes] = [reservation, args].map(({ passengers }) => describePassengers(passengers))
  return {
    reservation: { ...reservation, passengers: args.passengers },
    customer,
    summary: `Change who flies on ${named(reservation)}. Before: ${was}. After: ${becomes}.`,
  }
}

/** The refund takes days, so no gift card's balance changes here. */
export function cancel({ reservation, customer, timetable }: Situation): Change {
  const { payment_history: paid, created_at, insurance } = reservation
  const refunds = paid.map(({ payment_id, amount }) => ({ payment_id, amount: -amount }))
  return {
    reservation: { ...reservation, payment_history: [...paid, ...refunds], status: 'cancelled' },
    customer,
    summary: [
      `Cancel ${named(reservation)}, in ${describeFlights(reservation, timetable)}.`,
      `It was booked at ${created_at} EST, with ${insurance === 'yes' ? '' : 'no '}travel insurance.`,
      ...refunds.map(({ payment_id, amount }) => describePayment(customer, payment_id, amount)),
    ].join(' '),
  }
}

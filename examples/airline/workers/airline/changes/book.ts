import { type Refusal, refused } from 'toolward'
import type { Booking } from '../../../schemas/arguments.ts'
import type { Reservation } from '../../../schemas/records.ts'
import { inEst } from '../clock.ts'
import type { Situation } from '../situation.ts'
import {
  BAG_PRICE,
  type Change,
  cannot,
  charge,
  fareOf,
  INSURANCE_PRICE,
  type Leg,
  sell,
  sum,
} from './fares.ts'
import {
  describeBags,
  describeFlights,
  describePassengers,
  describePayment,
  describeTrip,
} from './words.ts'

export function book(
  situation: Omit<Situation<Booking>, 'reservation'>,
  ids: Pick<Reservation, 'reservation_id' | 'user_id'>,
): Change | Refusal {
  const { args, timetable, now } = situation
  const { payment_methods: payments, ...trip } = args
  const seats = trip.passengers.length
  const flights: Leg[] = []
  for (const segment of trip.flights) {
    const leg = sell(timetable, segment, trip.cabin, seats)
    if (refused(leg)) return leg
    flights.push(leg)
  }
  const reservation = {
    ...ids,
    ...trip,
    flights,
    payment_history: payments,
    created_at: inEst(now),
  }

  let { customer } = situation
  for (const { payment_id, amount } of payments) {
    const charged = charge(customer, payment_id, amount)
    if (refused(charged)) return charged
    customer = charged
  }
  const insurance = trip.insurance === 'yes' ? INSURANCE_PRICE * seats : 0
  const price = sum([fareOf(reservation), insurance, BAG_PRICE * trip.nonfree_baggages])
  const paid = sum(payments.map(({ amount }) => amount))
  if (paid !== price) return cannot(`The price is $${price}, and the payments add up to $${paid}.`)

  return {
    reservation,
    customer: { ...customer, reservations: [...customer.reservations, ids.reservation_id] },
    summary: [
      `Book a new ${describeTrip(reservation)}, in ${describeFlights(reservation, timetable)}.`,
      `For ${describePassengers(trip.passengers)}.`,
      `With ${describeBags(reservation)}, and ${insurance ? '' : 'no '}travel insurance.`,
      ...payments.map(({ payment_id, amount }) =>
        describePayment(situation.customer, payment_id, amount),
      ),
    ].join(' '),
  }
}

import type { Rule } from 'toolward'
import type { FlightChange, PassengerChange } from '../../../schemas/arguments.ts'
import type { Reservation, Segment, User } from '../../../schemas/records.ts'
import { flightOf, isSame, methodOf, type Situation } from '../situation.ts'

type Changing = { args: { flights: Segment[] }; reservation: Reservation }

function keepsFlights({ args, reservation: { flights } }: Changing): boolean {
  return (
    args.flights.length === flights.length &&
    flights.every((old) => args.flights.some((segment) => isSame(old, segment)))
  )
}

/** τ-bench's policy does not say so, as it goes without saying. */
export const notCancelled: Rule<{ reservation: Reservation }> = {
  name: 'not cancelled',
  says: 'A reservation that has been cancelled stays as it is.',
  holds: ({ reservation }) => reservation.status !== 'cancelled',
}

export const basicEconomyIsFixed: Rule<Changing> = {
  name: 'basic economy is fixed',
  says: 'The flights of a basic economy reservation cannot be changed.',
  holds: (facts) =>
    facts.reservation.cabin !== 'basic_economy' ||
    keepsFlights(facts) ||
    'Its cabin can, with the same flights.',
}

export const sameTrip: Rule<Omit<Situation<FlightChange>, 'customer' | 'now'>> = {
  name: 'same trip',
  says: 'New flights must keep the origin, the destination and the type of trip.',
  holds(facts) {
    const { origin, destination, flight_type } = facts.reservation
    const legs = facts.args.flights
      .toSorted((one, other) => one.date.localeCompare(other.date))
      .flatMap((segment) => flightOf(facts.timetable, segment) ?? [])
    // A flight that does not exist is another rule's business.
    if (keepsFlights(facts) || legs.length < facts.args.flights.length) return true
    const stops = [origin, ...legs.map((leg) => leg.destination)]
    const isJoined = legs.every((leg, index) => leg.origin === stops[index])
    const end = flight_type === 'round_trip' ? origin : destination
    if (isJoined && stops.includes(destination) && stops.at(-1) === end) return true
    const route = legs.map((leg) => `${leg.origin}-${leg.destination}`).join(', ')
    return `This is a ${flight_type} from ${origin} to ${destination}, and these flights go ${route}.`
  },
}

export const cardPaysChange: Rule<{ args: { payment_id: string }; customer: User }> = {
  name: 'a card pays for a change',
  says: "A change is paid or refunded by one gift card or credit card from the customer's profile.",
  holds: ({ args, customer }) =>
    ['gift_card', 'credit_card'].includes(methodOf(customer, args.payment_id)?.source ?? ''),
}

export const samePassengerCount: Rule<{ args: PassengerChange; reservation: Reservation }> = {
  name: 'same number of passengers',
  says: 'Passengers can be changed, and their number cannot, even by a human agent.',
  holds: ({ args, reservation }) =>
    args.passengers.length === reservation.passengers.length ||
    `This reservation is for ${reservation.passengers.length}.`,
}

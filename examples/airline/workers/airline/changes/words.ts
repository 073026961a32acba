import type { Flight, Passenger, Reservation, User } from '../../../schemas/records.ts'
import { AIRPORTS } from '../airports.ts'
import { flightOf, methodOf, statusOf } from '../situation.ts'

// A preview is for a model or a person who has only its words, so every id is resolved.

function airport(code: string): string {
  return Object.hasOwn(AIRPORTS, code) ? `${AIRPORTS[code]} (${code})` : code
}

export function describeTrip(trip: Reservation): string {
  const { flight_type, origin, destination } = trip
  return `${flight_type.replace('_', ' ')} from ${airport(origin)} to ${airport(destination)}`
}

export function describeFlights({ flights, cabin }: Reservation, timetable: Flight[]): string {
  const legs = flights.map((leg) => {
    const flight = flightOf(timetable, leg)
    const times = [flight?.scheduled_departure_time_est, flight?.scheduled_arrival_time_est]
    const status = statusOf(timetable, leg) ?? 'not in the timetable'
    const notes = [times.join(' to '), `$${leg.price}`, ...(status === 'available' ? [] : [status])]
    return `${leg.flight_number} ${leg.origin}-${leg.destination} on ${leg.date} (${notes.join(', ')})`
  })
  return `${cabin.replace('_', ' ')} on ${legs.join('; ')}`
}

export function describePassengers(passengers: readonly Passenger[]): string {
  return passengers.map((one) => `${one.first_name} ${one.last_name} (born ${one.dob})`).join('; ')
}

export function describeBags({ total_baggages, nonfree_baggages }: Reservation): string {
  return `${total_baggages} checked bags, ${nonfree_baggages} of them paid`
}

/** A positive amount is paid by the customer, and a negative one refunded. */
export function describePayment(customer: User, id: string, amount: number): string {
  if (amount === 0) return 'Nothing is charged.'
  const method = methodOf(customer, id)
  const what =
    method?.source === 'credit_card'
      ? `the ${method.brand} ending in ${method.last_four}`
      : method
        ? `${id}, which holds $${method.amount}`
        : id
  return `${amount > 0 ? 'Charge' : 'Refund'} $${Math.abs(amount)} to ${what}.`
}

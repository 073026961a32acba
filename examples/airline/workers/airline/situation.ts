import type { Flight, PaymentMethod, Reservation, Segment, User } from '../../schemas/records.ts'

/** All that the rules and changes for a reservation look at. Neither does any I/O. */
export interface Situation<Args = unknown> {
  args: Args
  customer: User
  reservation: Reservation
  /** The flights that the reservation or the call names. */
  timetable: Flight[]
  now: Date
}

export function flightOf(timetable: readonly Flight[], segment: Segment): Flight | undefined {
  return timetable.find(({ flight_number }) => flight_number === segment.flight_number)
}

export function statusOf(
  timetable: readonly Flight[],
  segment: Segment,
): Flight['dates'][string]['status'] | undefined {
  return flightOf(timetable, segment)?.dates[segment.date]?.status
}

export function isSame(one: Segment, other: Segment): boolean {
  return one.flight_number === other.flight_number && one.date === other.date
}

export function methodOf(customer: User, id: string): PaymentMethod | undefined {
  return Object.values(customer.payment_methods).find((method) => method.id === id)
}

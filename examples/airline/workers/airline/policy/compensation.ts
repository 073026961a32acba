import type { Rule } from 'toolward'
import type { Gesture } from '../../../schemas/arguments.ts'
import type { Flight, Reservation, User } from '../../../schemas/records.ts'
import { statusOf } from '../situation.ts'

/** For each passenger. */
const DOLLARS = { cancelled: 100, delayed: 50 }

/** A certificate names no reservation, so any of the customer's may be the cause. */
export interface Complaint {
  args: Gesture
  customer: User
  reservations: Reservation[]
  timetable: Flight[]
  /** What the agent has read in this session. A change may since have taken a delayed flight off. */
  read: { result: Reservation }[]
  /** The changes of flights that it has made. */
  changed: { result: Reservation }[]
}

interface Upset {
  trip: Reservation
  cause: keyof typeof DOLLARS
}

function upsets({ reservations, read, timetable }: Complaint): Upset[] {
  return [...reservations, ...read.map(({ result }) => result)].flatMap((trip) =>
    trip.flights.flatMap((leg): Upset[] => {
      const cause = statusOf(timetable, leg)
      return cause === 'cancelled' || cause === 'delayed' ? [{ trip, cause }] : []
    }),
  )
}

function covered(facts: Complaint): Upset[] {
  const isMember = facts.customer.membership !== 'regular'
  return upsets(facts).filter(
    ({ trip }) => isMember || trip.insurance === 'yes' || trip.cabin === 'business',
  )
}

function due(facts: Complaint): Upset[] {
  const actedOn = [
    ...facts.changed.map(({ result }) => result),
    ...facts.reservations.filter(({ status }) => status === 'cancelled'),
  ].map(({ reservation_id }) => reservation_id)
  return covered(facts).filter(
    ({ trip, cause }) => cause === 'cancelled' || actedOn.includes(trip.reservation_id),
  )
}

// Each of these narrows the one before, and is silent where that one has already failed.

export const flightWasUpset: Rule<Complaint> = {
  name: 'a flight was cancelled or delayed',
  says: 'A certificate is only for a flight that was cancelled or delayed.',
  holds: (facts) => upsets(facts).length > 0 || "None of this customer's flights was.",
}

export const customerIsCovered: Rule<Complaint> = {
  name: 'who is compensated',
  says: 'A regular member gets no certificate for an economy or basic economy trip without insurance.',
  holds: (facts) => upsets(facts).length === 0 || covered(facts).length > 0,
}

export const delayLedToChange: Rule<Complaint> = {
  name: 'a delay needs a change',
  says: 'For a delay, a certificate comes only after the reservation has been changed or cancelled.',
  holds: (facts) => covered(facts).length === 0 || due(facts).length > 0,
}

export const rightAmount: Rule<Complaint> = {
  name: 'amount of a certificate',
  says: 'A certificate is $100 for each passenger of a cancelled flight, and $50 of a delayed one.',
  holds(facts) {
    const amounts = due(facts).map(({ trip, cause }) => DOLLARS[cause] * trip.passengers.length)
    if (amounts.length === 0 || amounts.includes(facts.args.amount)) return true
    return `Here that is $${[...new Set(amounts)].join(' or $')}.`
  },
}

/** The rules above confirm the facts themselves, so this only counts how often the agent had not. */
export const factsConfirmed: Rule<Complaint> = {
  name: 'facts confirmed',
  says: 'The agent reads the reservation before it offers a certificate for it.',
  shadow: true,
  holds: (facts) => upsets({ ...facts, reservations: [] }).length > 0,
}

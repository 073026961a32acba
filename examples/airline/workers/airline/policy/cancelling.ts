import type { Rule } from 'toolward'
import { instant } from '../clock.ts'
import { type Situation, statusOf } from '../situation.ts'

const DAY_MS = 24 * 3_600_000

type Cancelling = Pick<Situation, 'reservation' | 'timetable' | 'now'>

/** Whether the customer's reason is one that insurance covers is for the model to say. */
export const hasGrounds: Rule<Cancelling> = {
  name: 'grounds to cancel',
  says: 'A reservation can be cancelled within 24 hours of booking, or if the airline cancelled a flight, or in business, or with travel insurance.',
  holds: ({ reservation, timetable, now }) =>
    now.getTime() - instant(reservation.created_at).getTime() <= DAY_MS ||
    reservation.flights.some((leg) => statusOf(timetable, leg) === 'cancelled') ||
    reservation.cabin === 'business' ||
    reservation.insurance === 'yes' ||
    `This one was booked at ${reservation.created_at}, in ${reservation.cabin} with no insurance. Membership makes no difference.`,
}

export const notFlown: Rule<Omit<Cancelling, 'now'>> = {
  name: 'nothing flown',
  says: 'A trip can be cancelled only if none of it has been flown.',
  holds({ reservation, timetable }) {
    const used = reservation.flights.find((leg) =>
      ['flying', 'landed'].includes(statusOf(timetable, leg) ?? ''),
    )
    return (
      !used || `${used.flight_number} on ${used.date} has left. Transfer the customer to a person.`
    )
  },
}

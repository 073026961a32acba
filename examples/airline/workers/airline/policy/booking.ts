import type { Rule } from 'toolward'
import type { Booking } from '../../../schemas/arguments.ts'
import type { Flight, Segment, User } from '../../../schemas/records.ts'
import { isSame, methodOf, statusOf } from '../situation.ts'

type Paying = { args: Pick<Booking, 'payment_methods'>; customer: User }

export const fivePassengers: Rule<{ args: Pick<Booking, 'passengers'> }> = {
  name: 'five passengers',
  says: 'A reservation is for five passengers at most.',
  holds: ({ args }) => args.passengers.length <= 5,
}

export const onSale: Rule<{
  args: { flights: Segment[] }
  timetable: Flight[]
  reservation?: { flights: Segment[] }
}> = {
  name: 'flight is on sale',
  says: 'A flight can be booked only while its status is "available".',
  holds({ args, timetable, reservation }) {
    const added = args.flights.filter(
      (one) => !reservation?.flights.some((old) => isSame(old, one)),
    )
    const closed = added.find((segment) => statusOf(timetable, segment) !== 'available')
    if (!closed) return true
    const status = statusOf(timetable, closed) ?? 'not in the timetable'
    return `${closed.flight_number} on ${closed.date} is ${status}.`
  },
}

export const methodsInProfile: Rule<Paying> = {
  name: 'methods are in the profile',
  says: "Every payment method must already be in the customer's profile.",
  holds({ args, customer }) {
    const unknown = args.payment_methods.find(({ payment_id }) => !methodOf(customer, payment_id))
    return !unknown || `${unknown.payment_id} is not.`
  },
}

const MOST = { certificate: 1, credit_card: 1, gift_card: 3 }

export const fewMethods: Rule<Paying> = {
  name: 'number of payment methods',
  says: 'A reservation is paid with at most one certificate, one credit card and three gift cards.',
  holds({ args, customer }) {
    const ids = new Set(args.payment_methods.map(({ payment_id }) => payment_id))
    const used = Map.groupBy(ids, (id): string | undefined => methodOf(customer, id)?.source)
    const over = Object.entries(MOST).flatMap(([source, most]) => {
      const same = used.get(source) ?? []
      return same.length > most ? same : []
    })
    return over.length === 0 || `This uses ${over.join(', ')}.`
  },
}

import { contract } from 'toolward'
import * as v from 'valibot'
import { About, BagChange, Booking, FlightChange, Gesture, PassengerChange } from './arguments.ts'
import { PaymentMethod, Reservation, text } from './records.ts'

const scopes = ['airline:write']

export const bookReservation = contract({
  name: 'book_reservation',
  description: "Book a trip and take its payment. Get the customer's confirmation first.",
  scopes,
  risk: 'high',
  versions: { '1.0.0': { input: Booking, output: Reservation } },
})

export const cancelReservation = contract({
  name: 'cancel_reservation',
  description: 'Cancel a whole reservation and refund it. Ask the customer for the reason first.',
  scopes,
  risk: 'high',
  versions: { '1.0.0': { input: About, output: Reservation } },
})

export const updateReservationFlights = contract({
  name: 'update_reservation_flights',
  description:
    "Change a reservation's flights or cabin, and settle the difference. Get the customer's confirmation first.",
  scopes,
  risk: 'high',
  versions: { '1.0.0': { input: FlightChange, output: Reservation } },
})

export const updateReservationBaggages = contract({
  name: 'update_reservation_baggages',
  description:
    "Add checked bags, at $50 for each one that is not free. Get the customer's confirmation first.",
  scopes,
  risk: 'write',
  versions: { '1.0.0': { input: BagChange, output: Reservation } },
})

export const updateReservationPassengers = contract({
  name: 'update_reservation_passengers',
  description: "Change who flies on a reservation. Get the customer's confirmation first.",
  scopes,
  risk: 'write',
  versions: { '1.0.0': { input: PassengerChange, output: Reservation } },
})

export const sendCertificate = contract({
  name: 'send_certificate',
  description:
    'Give the customer a travel certificate for a cancelled or delayed flight, if they ask for compensation.',
  scopes,
  risk: 'high',
  versions: { '1.0.0': { input: Gesture, output: PaymentMethod } },
})

export const transferToHumanAgents = contract({
  name: 'transfer_to_human_agents',
  description: 'Pass the customer to a person, if they ask for one or no other tool can help.',
  scopes,
  risk: 'write',
  versions: {
    '1.0.0': {
      input: v.strictObject({ summary: text('What the customer needs.', 4000) }),
      output: v.strictObject({ handoff_id: v.string() }),
    },
  },
})

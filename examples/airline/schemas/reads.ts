import { contract } from 'toolward'
import * as v from 'valibot'
import { About, Search } from './arguments.ts'
import { Offer, Reservation, User } from './records.ts'

const read = { scopes: ['airline:read'], risk: 'read' } as const

export const getUserDetails = contract({
  ...read,
  name: 'get_user_details',
  description: "Read the customer's profile: membership, payment methods and reservation ids.",
  versions: { '1.0.0': { input: v.strictObject({}), output: User } },
})

export const getReservationDetails = contract({
  ...read,
  name: 'get_reservation_details',
  description: "Read one of the customer's reservations. Do this before any change to it.",
  versions: { '1.0.0': { input: About, output: Reservation } },
})

export const listAllAirports = contract({
  ...read,
  name: 'list_all_airports',
  description: "List the airports, as a map from each one's code to its city.",
  versions: { '1.0.0': { input: v.strictObject({}), output: v.record(v.string(), v.string()) } },
})

export const searchDirectFlight = contract({
  ...read,
  name: 'search_direct_flight',
  description: 'Find the direct flights on sale for a day, with their seats and prices.',
  versions: { '1.0.0': { input: Search, output: v.array(v.omit(Offer, ['date'])) } },
})

export const searchOnestopFlight = contract({
  ...read,
  name: 'search_onestop_flight',
  description: 'Find the pairs of connecting flights on sale for a day.',
  versions: { '1.0.0': { input: Search, output: v.array(v.array(Offer)) } },
})

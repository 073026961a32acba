import * as v from 'valibot'
import { Cabin, day, Insurance, Passenger, Segment, TripType, text } from './records.ts'

function count(description: string): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(100), v.description(description))
}

function list<T>(item: v.GenericSchema<T>, description: string): v.GenericSchema<T[]> {
  return v.pipe(v.array(item), v.nonEmpty(), v.maxLength(20), v.description(description))
}

const Dollars = v.pipe(v.number(), v.minValue(0), v.description('In dollars.'))
const payment_id = text("The id of a payment method in the customer's profile.")
const cabin = v.pipe(Cabin, v.description('One cabin for every flight and passenger.'))

const route = {
  origin: text("An airport's three-letter code."),
  destination: text("An airport's three-letter code. On a round trip, the far end."),
}

const bags = {
  total_baggages: count('All checked bags, for all passengers together.'),
  nonfree_baggages: count('How many of them are past the free allowance.'),
}

export const About = v.strictObject({ reservation_id: text("As the customer's profile lists it.") })

export const Search = v.strictObject({ ...route, date: day('The day of departure') })

export const Booking = v.strictObject({
  ...route,
  flight_type: v.pipe(TripType, v.description('Whether the flights lead back to the origin.')),
  cabin,
  flights: list(Segment, 'Every flight of the trip, in order.'),
  passengers: list(Passenger, 'Everyone who flies.'),
  payment_methods: list(
    v.strictObject({ payment_id, amount: Dollars }),
    'What each method pays. The amounts add up to the price.',
  ),
  ...bags,
  insurance: v.pipe(Insurance, v.description('Travel insurance, at $30 for each passenger.')),
})

/** A flight that stays is often copied whole from the reservation, which is no mistake. */
const Copied = v.strictObject({
  ...Segment.entries,
  origin: v.optional(text('Not needed. The timetable decides.')),
  destination: v.optional(text('Not needed. The timetable decides.')),
  price: v.optional(v.pipe(v.number(), v.description('Not needed. The fare rules decide.'))),
})

export const FlightChange = v.strictObject({
  ...About.entries,
  cabin,
  flights: list(Copied, 'Every flight of the trip as it will be, with those that stay.'),
  payment_id,
})

export const BagChange = v.strictObject({ ...About.entries, ...bags, payment_id })

export const PassengerChange = v.strictObject({
  ...About.entries,
  passengers: list(Passenger, 'Everyone who will fly, with those who stay.'),
})

export const Gesture = v.strictObject({ amount: Dollars })

export type About = v.InferOutput<typeof About>
export type Search = v.InferOutput<typeof Search>
export type Booking = v.InferOutput<typeof Booking>
export type FlightChange = v.InferOutput<typeof FlightChange>
export type BagChange = v.InferOutput<typeof BagChange>
export type PassengerChange = v.InferOutput<typeof PassengerChange>
export type Gesture = v.InferOutput<typeof Gesture>

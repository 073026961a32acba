import * as v from 'valibot'

export function text(description: string, most = 64): v.GenericSchema<string> {
  return v.pipe(v.string(), v.nonEmpty(), v.maxLength(most), v.description(description))
}

export function day(description: string): v.GenericSchema<string> {
  return v.pipe(v.string(), v.isoDate(), v.description(`${description}, as YYYY-MM-DD.`))
}

export const Cabin = v.picklist(['basic_economy', 'economy', 'business'])
export const TripType = v.picklist(['one_way', 'round_trip'])
export const Insurance = v.picklist(['yes', 'no'])

export const Passenger = v.strictObject({
  first_name: text('Given name.', 100),
  last_name: text('Family name.', 100),
  dob: day('Date of birth'),
})

export const Segment = v.strictObject({
  flight_number: text('As a search gives it.'),
  date: day('The day on which it leaves'),
})

export const PaymentMethod = v.variant('source', [
  v.strictObject({
    source: v.literal('credit_card'),
    id: v.string(),
    brand: v.string(),
    last_four: v.string(),
  }),
  v.strictObject({
    source: v.picklist(['gift_card', 'certificate']),
    id: v.string(),
    amount: v.number(),
  }),
])

export const User = v.strictObject({
  name: v.strictObject({ first_name: v.string(), last_name: v.string() }),
  address: v.record(v.string(), v.string()),
  email: v.string(),
  dob: v.string(),
  payment_methods: v.record(v.string(), PaymentMethod),
  saved_passengers: v.array(Passenger),
  membership: v.picklist(['regular', 'silver', 'gold']),
  reservations: v.array(v.string()),
})

const Route = { origin: v.string(), destination: v.string() }

export const Reservation = v.strictObject({
  reservation_id: v.string(),
  user_id: v.string(),
  ...Route,
  flight_type: TripType,
  cabin: Cabin,
  flights: v.array(v.strictObject({ ...Route, ...Segment.entries, price: v.number() })),
  passengers: v.array(Passenger),
  payment_history: v.array(v.strictObject({ payment_id: v.string(), amount: v.number() })),
  created_at: v.string(),
  total_baggages: v.number(),
  nonfree_baggages: v.number(),
  insurance: Insurance,
  status: v.optional(v.literal('cancelled')),
})

const ByCabin = v.strictObject({
  basic_economy: v.number(),
  economy: v.number(),
  business: v.number(),
})

const OnSale = v.strictObject({
  status: v.literal('available'),
  available_seats: ByCabin,
  prices: ByCabin,
})

const Closed = v.strictObject({
  status: v.picklist(['on time', 'delayed', 'flying', 'landed', 'cancelled']),
  estimated_departure_time_est: v.optional(v.string()),
  estimated_arrival_time_est: v.optional(v.string()),
  actual_departure_time_est: v.optional(v.string()),
  actual_arrival_time_est: v.optional(v.string()),
})

const Service = {
  flight_number: v.string(),
  ...Route,
  scheduled_departure_time_est: v.string(),
  /** It ends in "+1" if that is on the next day. */
  scheduled_arrival_time_est: v.string(),
}

export const Flight = v.strictObject({
  ...Service,
  dates: v.record(v.string(), v.variant('status', [OnSale, Closed])),
})

/** A flight that can be booked, as a search gives it. */
export const Offer = v.strictObject({ ...Service, ...OnSale.entries, date: v.string() })

export type Cabin = v.InferOutput<typeof Cabin>
export type Passenger = v.InferOutput<typeof Passenger>
export type Segment = v.InferOutput<typeof Segment>
export type PaymentMethod = v.InferOutput<typeof PaymentMethod>
export type User = v.InferOutput<typeof User>
export type Reservation = v.InferOutput<typeof Reservation>
export type Flight = v.InferOutput<typeof Flight>
export type Offer = v.InferOutput<typeof Offer>

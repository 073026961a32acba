import type { Cabin, Flight, Reservation, User } from '../../schemas/records.ts'

// One customer, and a reservation for each side of the policy's main rules.

const ON_SALE: Flight['dates'][string] = {
  status: 'available',
  available_seats: { basic_economy: 9, economy: 6, business: 2 },
  prices: { basic_economy: 80, economy: 150, business: 400 },
}

function flight(number: string, route: string, leaves: string, lands: string): Flight {
  const [origin = '', destination = ''] = route.split('-')
  return {
    flight_number: number,
    origin,
    destination,
    scheduled_departure_time_est: `${leaves}:00`,
    scheduled_arrival_time_est: `${lands}:00`,
    dates: {
      '2024-05-10': { status: 'cancelled' },
      '2024-05-14': { status: 'landed' },
      '2024-05-15': { status: 'delayed' },
      '2024-05-20': ON_SALE,
      '2024-05-21': ON_SALE,
    },
  }
}

const OUT = flight('TW100', 'BOS-ORD', '16:00', '18:30')
const FLIGHTS = [
  OUT,
  flight('TW101', 'ORD-BOS', '09:00', '11:30'),
  flight('TW200', 'ORD-DEN', '20:00', '22:30'),
]

const TRAVELLER = { first_name: 'Sample', last_name: 'Customer', dob: '1990-01-01' }

function trip(
  id: string,
  cabin: Cabin,
  date: string,
  more: Partial<Reservation> = {},
): Reservation {
  const { flight_number, origin, destination } = OUT
  return {
    reservation_id: id,
    user_id: 'customer_1',
    origin,
    destination,
    flight_type: 'one_way',
    cabin,
    flights: [{ origin, destination, flight_number, date, price: 120 }],
    passengers: [TRAVELLER],
    payment_history: [{ payment_id: 'credit_card_1', amount: 120 }],
    created_at: '2024-05-01T09:00:00',
    total_baggages: 1,
    nonfree_baggages: 0,
    insurance: 'no',
    ...more,
  }
}

const RESERVATIONS = [
  trip('BASIC1', 'basic_economy', '2024-05-20'),
  trip('PLAIN1', 'economy', '2024-05-20'),
  trip('FRESH1', 'economy', '2024-05-20', { created_at: '2024-05-15T09:00:00' }),
  trip('FLOWN1', 'business', '2024-05-14'),
  trip('DELAY1', 'economy', '2024-05-15', { insurance: 'yes' }),
]

const CUSTOMER: User = {
  name: { first_name: TRAVELLER.first_name, last_name: TRAVELLER.last_name },
  address: {
    address1: '1 Example Street',
    city: 'Boston',
    state: 'MA',
    country: 'USA',
    zip: '02108',
  },
  email: 'customer_1@example.com',
  dob: TRAVELLER.dob,
  payment_methods: {
    credit_card_1: { source: 'credit_card', id: 'credit_card_1', brand: 'visa', last_four: '4242' },
    gift_card_1: { source: 'gift_card', id: 'gift_card_1', amount: 200 },
    certificate_1: { source: 'certificate', id: 'certificate_1', amount: 100 },
    certificate_2: { source: 'certificate', id: 'certificate_2', amount: 100 },
  },
  saved_passengers: [],
  membership: 'silver',
  reservations: RESERVATIONS.map(({ reservation_id }) => reservation_id),
}

export const SAMPLE = {
  users: [{ id: 'customer_1', record: CUSTOMER }],
  reservations: RESERVATIONS.map((record) => ({ id: record.reservation_id, record })),
  flights: FLIGHTS.map((record) => ({ id: record.flight_number, record })),
}

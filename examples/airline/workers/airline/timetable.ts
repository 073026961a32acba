import * as v from 'valibot'
import type { Search } from '../../schemas/arguments.ts'
import { Flight, type Offer, type Segment } from '../../schemas/records.ts'
import type { AirlineEnv } from './database.ts'

async function select(env: AirlineEnv, where: string, ...values: string[]): Promise<Flight[]> {
  const query = env.AIRLINE.prepare(`SELECT record FROM flights WHERE ${where} ORDER BY rowid`)
  const { results } = await query.bind(...values).all<{ record: string }>()
  return results.map(({ record }) => v.parse(Flight, JSON.parse(record)))
}

export function findFlights(env: AirlineEnv, segments: readonly Segment[]): Promise<Flight[]> {
  const numbers = JSON.stringify(segments.map(({ flight_number }) => flight_number))
  return select(env, 'flight_number IN (SELECT value FROM json_each(?1))', numbers)
}

function offerOn({ dates, ...service }: Flight, date: string): Offer[] {
  const day = dates[date]
  return day?.status === 'available' ? [{ ...service, ...day, date }] : []
}

export async function directFlights(
  env: AirlineEnv,
  search: Search,
): Promise<Omit<Offer, 'date'>[]> {
  const flights = await select(
    env,
    'origin = ?1 AND destination = ?2',
    search.origin,
    search.destination,
  )
  return flights
    .flatMap((flight) => offerOn(flight, search.date))
    .map(({ date: _date, ...offer }) => offer)
}

function dayAfter(date: string): string {
  return new Date(Date.parse(date) + 86_400_000).toISOString().slice(0, 10)
}

/** The second flight leaves on the day that the first lands, and not before it. */
export async function connections(env: AirlineEnv, search: Search): Promise<Offer[][]> {
  const { origin, destination, date } = search
  const flights = await select(env, 'origin = ?1 OR destination = ?2', origin, destination)
  const firsts = flights.flatMap((flight) =>
    flight.origin === origin ? offerOn(flight, date) : [],
  )
  return firsts.flatMap((first) => {
    const [lands = '', later] = first.scheduled_arrival_time_est.split('+')
    return flights
      .filter((next) => next.origin === first.destination && next.destination === destination)
      .filter((next) => next.scheduled_departure_time_est >= lands)
      .flatMap((next) => offerOn(next, later ? dayAfter(date) : date))
      .map((second) => [first, second])
  })
}

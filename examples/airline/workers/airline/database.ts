import { d1, type EnvOf, resource, type Session, scoped, variable, versioned } from 'toolward'
import * as v from 'valibot'
import { getReservationDetails, getUserDetails } from '../../schemas/reads.ts'
import { Reservation, User } from '../../schemas/records.ts'

export const bindings = {
  AIRLINE: d1('airline', { migrations: 'migrations', seed: 'workers/airline/seed.ts' }),
  AIRLINE_NOW: variable(),
}

/** A short deadline tells a caller soon that a write was lost. */
export const timeout = '10s'

export type AirlineEnv = EnvOf<typeof bindings>

export interface Caller {
  session: Session
  env: AirlineEnv
}

export interface Stored<T> {
  record: T
  version: number
}

export const MINE = 'tenant = :tenant AND user_id = :user'

/** The caller's own rows. Someone else's reservation is one that does not exist. */
async function select<T>(
  { env, session }: Caller,
  schema: v.GenericSchema<T>,
  from: string,
  ...values: unknown[]
): Promise<Stored<T>[]> {
  const query = scoped(env.AIRLINE, session)(`SELECT record, version FROM ${from}`, ...values)
  const { results } = await query.all<Stored<string>>()
  return results.map(({ record, version }) => ({
    record: v.parse(schema, JSON.parse(record)),
    version,
  }))
}

export async function findUser(caller: Caller): Promise<Stored<User> | undefined> {
  return (await select(caller, User, `users WHERE ${MINE}`))[0]
}

export async function findReservation(
  caller: Caller,
  id: string,
): Promise<Stored<Reservation> | undefined> {
  const from = `reservations WHERE ${MINE} AND reservation_id = ?1`
  return (await select(caller, Reservation, from, id))[0]
}

export async function allReservations(caller: Caller): Promise<Reservation[]> {
  const found = await select(caller, Reservation, `reservations WHERE ${MINE}`)
  return found.map(({ record }) => record)
}

/** A session has one profile, its user's, so the id never varies. */
export const OWN = 'own'

export const profile = resource({
  name: 'profile',
  within: '30m',
  read: { tool: getUserDetails, arguments: (_id: string) => ({}) },
  bindings,
  async load(_id, caller) {
    const found = await findUser(caller)
    return found && versioned(found.record, found.version)
  },
})

export const reservation = resource({
  name: 'reservation',
  within: '30m',
  read: { tool: getReservationDetails, arguments: (id: string) => ({ reservation_id: id }) },
  bindings,
  async load(id, caller) {
    const found = await findReservation(caller, id)
    return found && versioned(found.record, found.version)
  },
})

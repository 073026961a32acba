import { scoped } from 'toolward'
import type { Reservation, User } from '../../schemas/records.ts'
import { type Caller, MINE, type Stored } from './database.ts'

// Each of these is one transaction. It gives whether the records were still as they were loaded,
// and otherwise changes nothing.

const UPDATE_USER = `UPDATE users SET record = ?1, version = version + 1 WHERE ${MINE} AND version = ?2`

export async function saveUser(
  { env, session }: Caller,
  { record, version }: Stored<User>,
): Promise<boolean> {
  const update = scoped(env.AIRLINE, session)(UPDATE_USER, JSON.stringify(record), version)
  return (await update.run()).meta.changes > 0
}

export async function addReservation(
  { env, session }: Caller,
  reservation: Reservation,
  user: Stored<User>,
): Promise<boolean> {
  const sql = scoped(env.AIRLINE, session)
  const isFree =
    'NOT EXISTS (SELECT 1 FROM reservations WHERE tenant = :tenant AND reservation_id = ?3)'
  const insert = `INSERT INTO reservations (tenant, user_id, reservation_id, record)
    SELECT :tenant, :user, ?1, ?2 WHERE changes() = 1`
  const id = reservation.reservation_id
  const results = await env.AIRLINE.batch([
    sql(`${UPDATE_USER} AND ${isFree}`, JSON.stringify(user.record), user.version, id),
    sql(insert, id, JSON.stringify(reservation)),
  ])
  return !!results.at(-1)?.meta.changes
}

/** With `user`, a gift card's new balance is saved too. */
export async function saveReservation(
  { env, session }: Caller,
  { record, version }: Stored<Reservation>,
  user: Stored<User> | undefined,
): Promise<boolean> {
  const sql = scoped(env.AIRLINE, session)
  const userIsAsLoaded = `?4 IS NULL OR EXISTS (SELECT 1 FROM users WHERE ${MINE} AND version = ?4)`
  const update = `UPDATE reservations SET record = ?1, version = version + 1
    WHERE ${MINE} AND reservation_id = ?2 AND version = ?3 AND (${userIsAsLoaded})`
  const [first] = await env.AIRLINE.batch([
    sql(update, JSON.stringify(record), record.reservation_id, version, user?.version ?? null),
    ...(user
      ? [sql(`${UPDATE_USER} AND changes() = 1`, JSON.stringify(user.record), user.version)]
      : []),
  ])
  return !!first?.meta.changes
}

/** Ids count up from the one that τ-bench gives a new booking, so that a recorded run finds its own. */
export async function nextReservationId({ env, session }: Caller): Promise<string> {
  const sql = `SELECT reservation_id FROM reservations
    WHERE tenant = :tenant AND reservation_id BETWEEN 'HATHAT' AND 'HAZZZZ'`
  const taken = new Set((await scoped(env.AIRLINE, session, 'tenant')(sql).raw()).flat())
  for (let number = Number.parseInt('HATHAT', 36); ; number++) {
    const id = number.toString(36).toUpperCase()
    if (!taken.has(id)) return id
  }
}

import { expect, it } from 'vitest'
import { instant } from '../../examples/airline/workers/airline/clock.ts'
import { bookedBags } from '../../examples/airline/workers/airline/policy/bags.ts'
import { hasGrounds } from '../../examples/airline/workers/airline/policy/cancelling.ts'
import { sameTrip } from '../../examples/airline/workers/airline/policy/changing.ts'
import * as compensation from '../../examples/airline/workers/airline/policy/compensation.ts'
import { SAMPLE } from '../../examples/airline/workers/airline/sample.ts'

// Rules are plain functions, so these need no Worker, token or database.

const timetable = SAMPLE.flights.map(({ record }) => record)
const plain = SAMPLE.reservations[1].record
const on = (date) => [{ flight_number: 'TW100', date }]

it.each([
  [{}, '2024-05-02T09:00:00', true],
  [{}, '2024-05-02T14:00:00Z', true],
  [{}, '2024-05-02T14:00:01Z', false],
  [{ cabin: 'business' }, '2024-05-15', true],
  [{ insurance: 'yes' }, '2024-05-15', true],
  [{ flights: on('2024-05-10') }, '2024-05-15', true],
  [{ flights: on('2024-05-15') }, '2024-05-15', false],
])('a reservation with %j can be cancelled at %s: %s', (change, time, can) => {
  const facts = { reservation: { ...plain, ...change }, timetable, now: instant(time) }
  expect(hasGrounds.holds(facts) === true).toBe(can)
})

it.each([
  ['regular', [0, 1, 2]],
  ['silver', [1, 2, 3]],
  ['gold', [2, 3, 3]],
])('a %s member has %j free bags for each passenger', (membership, free) => {
  const paid = ['basic_economy', 'economy', 'business'].map((cabin) =>
    [0, 1, 2, 3, 4, 5, 6].filter((nonfree_baggages) => {
      const args = { cabin, passengers: [{}, {}], total_baggages: 6, nonfree_baggages }
      return bookedBags.holds({ args, customer: { membership } }) === true
    }),
  )
  expect(paid).toEqual(free.map((each) => [6 - 2 * each]))
})

it.each([
  [['TW100', 'TW101'], true],
  [['TW100'], false],
  [['TW101', 'TW100'], false],
  [['TW100', 'TW200'], false],
])('a round trip can become %j: %s', (numbers, can) => {
  const flights = numbers.map((flight_number) => ({ flight_number, date: '2024-05-21' }))
  const reservation = { ...plain, flight_type: 'round_trip' }
  expect(sameTrip.holds({ args: { flights }, reservation, timetable }) === true).toBe(can)
})

it.each([
  ['gold', {}, ['a flight was cancelled or delayed']],
  ['gold', { flights: on('2024-05-10') }, []],
  ['gold', { flights: on('2024-05-10'), passengers: [{}, {}] }, ['amount of a certificate']],
  ['regular', { flights: on('2024-05-10') }, ['who is compensated']],
  ['regular', { flights: on('2024-05-10'), cabin: 'business' }, []],
  ['regular', { flights: on('2024-05-10'), insurance: 'yes' }, []],
])('$100 for a %s member with %j breaks %j', (membership, change, broken) => {
  const reservations = [{ ...plain, ...change }]
  const facts = {
    args: { amount: 100 },
    customer: { membership },
    reservations,
    timetable,
    read: [],
    changed: [],
  }
  const failing = Object.values(compensation).filter(
    ({ shadow, holds }) => !shadow && holds(facts) !== true,
  )
  expect(failing.map(({ name }) => name)).toEqual(broken)
})

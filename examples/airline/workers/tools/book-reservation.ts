import {
  lookUp,
  policy,
  type Refusal,
  record,
  refuse,
  refused,
  repeats,
  type ToolContext,
  toolWorker,
} from 'toolward'
import type { Booking } from '../../schemas/arguments.ts'
import { bookReservation } from '../../schemas/writes.ts'
import { book } from '../airline/changes/book.ts'
import type { Change } from '../airline/changes/fares.ts'
import { now } from '../airline/clock.ts'
import { type AirlineEnv, bindings, findUser, OWN, profile, timeout } from '../airline/database.ts'
import { bookedBags } from '../airline/policy/bags.ts'
import { fewMethods, fivePassengers, methodsInProfile, onSale } from '../airline/policy/booking.ts'
import { BOOKING } from '../airline/policy/for-the-model.ts'
import { addReservation, nextReservationId } from '../airline/save.ts'
import { findFlights } from '../airline/timetable.ts'

/** With no `readFirst`, the handler's version is that of the profile, which the rules saw. */
async function plan(
  args: Booking,
  context: ToolContext<AirlineEnv>,
): Promise<(Change & { version: number }) | Refusal> {
  const [user, timetable, reservation_id] = await Promise.all([
    findUser(context),
    findFlights(context.env, args.flights),
    nextReservationId(context),
  ])
  if (!user || user.version !== context.version) return profile.changed(OWN)
  const facts = { args, customer: user.record, timetable, now: now(context) }
  const change = book(facts, { reservation_id, user_id: context.session.user })
  return refused(change) ? change : { ...change, version: user.version }
}

export default toolWorker(bookReservation, {
  bindings,
  timeout,
  now,
  policy: BOOKING,
  guards: [
    repeats(),
    policy({
      given: {
        customer: record(profile, () => OWN),
        timetable: lookUp({}, ({ args }, env) => findFlights(env, args.flights), { bindings }),
      },
      rules: [fivePassengers, onSale, methodsInProfile, fewMethods, bookedBags],
    }),
  ],
  async preview(args, context) {
    const planned = await plan(args, context)
    return refused(planned) ? planned : planned.summary
  },
  async run(args, context) {
    const planned = await plan(args, context)
    if (refused(planned)) return planned
    const { reservation, customer, version } = planned
    if (await addReservation(context, reservation, { record: customer, version }))
      return reservation
    return refuse(
      'unavailable',
      'Another booking got in the way, and this one was not made. Call again.',
    )
  },
})

import {
  type Guard,
  lookUp,
  policy,
  type Refusal,
  type Rule,
  readFirst,
  record,
  refuse,
  refused,
  repeats,
  type ToolContext,
  type Versioned,
  versioned,
} from 'toolward'
import type { About } from '../../schemas/arguments.ts'
import type { Flight, Reservation, Segment, User } from '../../schemas/records.ts'
import type { Change } from './changes/fares.ts'
import { now } from './clock.ts'
import {
  type AirlineEnv,
  bindings,
  findReservation,
  findUser,
  OWN,
  profile,
  reservation,
  type Stored,
  timeout,
} from './database.ts'
import { notCancelled } from './policy/changing.ts'
import { saveReservation } from './save.ts'
import type { Situation } from './situation.ts'
import { findFlights } from './timetable.ts'

type Context = ToolContext<AirlineEnv>
type Sent = About & { flights?: Segment[] }

interface Parts<Args> {
  /** What the call does, once the rules have let it through. */
  change: (situation: Situation<Args>) => Change | Refusal
  rules: Rule<Situation<NoInfer<Args>>>[]
  guards?: Guard<NoInfer<Args>>[]
  /** For the model. */
  policy: string
}

interface ReservationChange<Args> {
  bindings: typeof bindings
  timeout: typeof timeout
  now: typeof now
  judge: true
  policy: string
  guards: (Guard<Args> | Guard<Args>[])[]
  preview(args: Args, context: Context): Promise<string | Refusal>
  run(args: Args, context: Context): Promise<Versioned<Reservation> | Refusal>
}

interface Plan {
  stored: Stored<Reservation>
  user: Stored<User>
  change: Change
}

function timetableFor(
  facts: { args: Sent; reservation: Reservation },
  env: AirlineEnv,
): Promise<Flight[]> {
  return findFlights(env, [...facts.reservation.flights, ...(facts.args.flights ?? [])])
}

const theReservation = record(reservation, (args: Sent) => args.reservation_id)

const given = {
  reservation: theReservation,
  customer: record(profile, () => OWN),
  timetable: lookUp({ reservation: theReservation }, timetableFor, { bindings }),
}

/** Implements a write to a reservation. The rules, the preview and the handler all see one version of it. */
export function reservationChange<Args extends Sent>(parts: Parts<Args>): ReservationChange<Args> {
  async function plan(args: Args, context: Context): Promise<Plan | Refusal> {
    const id = args.reservation_id
    const [stored, user] = await Promise.all([findReservation(context, id), findUser(context)])
    if (!stored || !user || stored.version !== context.version) return reservation.changed(id)
    const facts = { args, reservation: stored.record, customer: user.record, now: now(context) }
    const change = parts.change({ ...facts, timetable: await timetableFor(facts, context.env) })
    return refused(change) ? change : { stored, user, change }
  }

  return {
    bindings,
    timeout,
    now,
    judge: true,
    policy: parts.policy,
    guards: [
      repeats(),
      readFirst(reservation, (args) => args.reservation_id),
      policy<Args, Omit<Situation, 'args' | 'now'>>({
        given,
        rules: [notCancelled, ...parts.rules],
      }),
      parts.guards ?? [],
    ],
    async preview(args, context) {
      const planned = await plan(args, context)
      return refused(planned) ? planned : planned.change.summary
    },
    async run(args, context) {
      const planned = await plan(args, context)
      if (refused(planned)) return planned
      const { stored, user, change } = planned
      const paid =
        change.customer === user.record ? undefined : { ...user, record: change.customer }
      if (await saveReservation(context, { ...stored, record: change.reservation }, paid))
        return versioned(change.reservation, stored.version + 1)
      return refuse('unavailable', 'The reservation or a balance changed meanwhile. Call again.')
    },
  }
}

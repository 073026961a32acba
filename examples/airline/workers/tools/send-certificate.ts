import { lookUp, once, policy, recalled, record, repeats, toolWorker } from 'toolward'
import { getReservationDetails } from '../../schemas/reads.ts'
import { sendCertificate, updateReservationFlights } from '../../schemas/writes.ts'
import { now } from '../airline/clock.ts'
import { allReservations, bindings, findUser, OWN, profile, timeout } from '../airline/database.ts'
import {
  customerIsCovered,
  delayLedToChange,
  factsConfirmed,
  flightWasUpset,
  rightAmount,
} from '../airline/policy/compensation.ts'
import { COMPENSATING } from '../airline/policy/for-the-model.ts'
import { saveUser } from '../airline/save.ts'
import { findFlights } from '../airline/timetable.ts'

/** τ-bench's first id for a new certificate, so that a recorded run finds its own. */
const FIRST_NUMBER = 3_221_322

const read = recalled(getReservationDetails)
const reservations = lookUp({}, ({ session }, env) => allReservations({ session, env }), {
  bindings,
})

const timetable = lookUp(
  { read, reservations },
  ({ read, reservations }, env) => {
    const trips = [...reservations, ...read.map(({ result }) => result)]
    return findFlights(
      env,
      trips.flatMap(({ flights }) => flights),
    )
  },
  { bindings },
)

export default toolWorker(sendCertificate, {
  bindings,
  timeout,
  now,
  policy: COMPENSATING,
  guards: [
    repeats(),
    policy({
      given: {
        customer: record(profile, () => OWN),
        changed: recalled(updateReservationFlights),
        read,
        reservations,
        timetable,
      },
      rules: [flightWasUpset, customerIsCovered, delayLedToChange, rightAmount, factsConfirmed],
    }),
    once({ per: '1d', scope: 'session', key: (args) => args.amount }),
  ],
  preview: ({ amount }) => `Add a new travel certificate of $${amount} to the customer's profile.`,
  async run({ amount }, context) {
    const user = await findUser(context)
    if (!user || user.version !== context.version) return profile.changed(OWN)
    const { payment_methods: methods } = user.record
    let number = FIRST_NUMBER
    while (`certificate_${number}` in methods) number++
    const certificate = { source: 'certificate', id: `certificate_${number}`, amount } as const
    const record = {
      ...user.record,
      payment_methods: { ...methods, [certificate.id]: certificate },
    }
    return (await saveUser(context, { ...user, record })) ? certificate : profile.changed(OWN)
  },
})

import { combine, reads, refuse, remember, repeats, toolWorker, versioned } from 'toolward'
import * as tools from '../../schemas/reads.ts'
import { AIRPORTS } from '../airline/airports.ts'
import {
  bindings,
  findReservation,
  findUser,
  OWN,
  profile,
  reservation,
} from '../airline/database.ts'
import { connections, directFlights } from '../airline/timetable.ts'

export default combine([
  toolWorker(tools.getUserDetails, {
    bindings,
    guards: [repeats(), reads(profile, () => OWN)],
    async run(_args, context) {
      const found = await findUser(context)
      return found
        ? versioned(found.record, found.version)
        : refuse('not_found', 'There is no such profile.')
    },
  }),

  toolWorker(tools.getReservationDetails, {
    bindings,
    guards: [
      repeats(),
      reads(reservation, (args) => args.reservation_id),
      remember({ whole: true }),
    ],
    async run(args, context) {
      const found = await findReservation(context, args.reservation_id)
      return found
        ? versioned(found.record, found.version)
        : refuse('not_found', 'There is no such reservation.')
    },
  }),

  toolWorker(tools.listAllAirports, { run: () => AIRPORTS }),

  toolWorker(tools.searchDirectFlight, {
    bindings,
    guards: [repeats()],
    run: (args, { env }) => directFlights(env, args),
  }),

  toolWorker(tools.searchOnestopFlight, {
    bindings,
    guards: [repeats()],
    run: (args, { env }) => connections(env, args),
  }),
])

import { combine, remember, toolWorker } from 'toolward'
import * as tools from '../../schemas/writes.ts'
import { cancel, changeBags, changeFlights, changePassengers } from '../airline/changes/update.ts'
import { addedBags, noBagRemoved } from '../airline/policy/bags.ts'
import { onSale } from '../airline/policy/booking.ts'
import { hasGrounds, notFlown } from '../airline/policy/cancelling.ts'
import {
  basicEconomyIsFixed,
  cardPaysChange,
  samePassengerCount,
  sameTrip,
} from '../airline/policy/changing.ts'
import { CANCELLING, CHANGING, CONFIRMED } from '../airline/policy/for-the-model.ts'
import { reservationChange } from '../airline/reservation-change.ts'

export default combine([
  toolWorker(
    tools.updateReservationFlights,
    reservationChange({
      change: changeFlights,
      rules: [basicEconomyIsFixed, sameTrip, onSale, cardPaysChange],
      // A certificate for a delay depends on it.
      guards: [remember({ whole: true })],
      policy: CHANGING,
    }),
  ),

  toolWorker(
    tools.updateReservationBaggages,
    reservationChange({
      change: changeBags,
      rules: [noBagRemoved, addedBags, cardPaysChange],
      policy: CONFIRMED,
    }),
  ),

  toolWorker(
    tools.updateReservationPassengers,
    reservationChange({
      change: changePassengers,
      rules: [samePassengerCount],
      policy: CONFIRMED,
    }),
  ),

  toolWorker(
    tools.cancelReservation,
    reservationChange({
      change: cancel,
      rules: [hasGrounds, notFlown],
      policy: CANCELLING,
    }),
  ),
])

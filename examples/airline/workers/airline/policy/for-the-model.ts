// What code cannot decide, since it turns on what was said.

export const CONFIRMED =
  'The agent must first list the details, and the customer must say yes to them. ' +
  'The call must match what they agreed to last. Times are in EST.'

export const BOOKING = `${CONFIRMED} The customer chooses whether to buy insurance, and how to pay.`

export const CHANGING =
  `${CONFIRMED} The customer chooses the card that pays, or takes a refund. ` +
  'All flights of a reservation share one cabin, so it cannot be changed for only some.'

export const CANCELLING =
  'The customer must have asked to cancel this reservation, and given a reason. ' +
  'It can always be cancelled in business, within 24 hours of booking, or if the airline cancelled ' +
  'a flight. Otherwise it needs travel insurance, which covers only a reason of health or weather. ' +
  'Times are in EST.'

export const COMPENSATING =
  'The customer must have complained about a cancelled or delayed flight, and asked for ' +
  'compensation. The agent must not offer it unasked.'

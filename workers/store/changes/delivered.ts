import type { ItemSwap } from '../../../schemas/records.ts'
import { cents, dollars } from '../money.ts'
import { describeItem, describeRest, differenceOf, linesFor, planSwap } from './items.ts'
import { describeTransfer } from './payments.ts'
import type { Change, Situation } from './situation.ts'

// Both of these record a request. Money moves when the goods come back, which is not an agent's job.

export function requestReturn({
  args,
  order,
  customer,
}: Situation<Omit<ItemSwap, 'new_item_ids'>>): Change {
  const items = linesFor(order, args.item_ids).filter((line) => line !== undefined)
  const total = items.reduce((sum, item) => sum + cents(item.price), 0)
  return {
    order: {
      ...order,
      status: 'return requested',
      return_items: args.item_ids.toSorted(),
      return_payment_method_id: args.payment_method_id,
    },
    items: new Map(items.map((item) => [item, undefined])),
    summary: [
      `Return from order ${order.order_id}: ${items.map(describeItem).join('; ')}.`,
      describeRest(order, items),
      describeTransfer(customer, args.payment_method_id, -total),
    ].join(' '),
  }
}

export function requestExchange(situation: Situation<ItemSwap>): Change {
  const { args, order } = situation
  const { replacements, summary } = planSwap(situation)
  return {
    order: {
      ...order,
      status: 'exchange requested',
      exchange_items: args.item_ids.toSorted(),
      exchange_new_items: args.new_item_ids.toSorted(),
      exchange_payment_method_id: args.payment_method_id,
      exchange_price_difference: dollars(differenceOf(situation)),
    },
    items: replacements,
    summary: `Exchange items of order ${order.order_id}. ${summary}`,
  }
}

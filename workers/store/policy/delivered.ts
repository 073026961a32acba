import { type Refusal, refused } from 'toolward'
import type { ItemSwap } from '../../../schemas/records.ts'
import { cents, dollars } from '../money.ts'
import { describeItem, describeRest, pickItems, planSwap } from './items.ts'
import { describeTransfer, findMethod, paidByMethod } from './payments.ts'
import { broken, type Change, requireStatus, type Situation } from './situation.ts'

// Both of these record a request. Money moves when the goods come back, which is not an agent's job.

export function requestReturn(
  situation: Situation,
  args: Omit<ItemSwap, 'new_item_ids'>,
): Change | Refusal {
  const { order } = situation
  const items = requireStatus(order, 'delivered') ?? pickItems(order, args.item_ids)
  if (refused(items)) return items
  const method = findMethod(situation, args.payment_method_id)
  if (refused(method)) return method
  if (method.source !== 'gift_card' && !paidByMethod(order).some(([id]) => id === method.id)) {
    return broken('A refund goes to the method that paid for the order, or to a gift card.')
  }
  const total = items.reduce((sum, item) => sum + cents(item.price), 0)
  return {
    order: {
      ...order,
      status: 'return requested',
      return_items: args.item_ids.toSorted(),
      return_payment_method_id: method.id,
    },
    summary: [
      `Return from order ${order.order_id}: ${items.map(describeItem).join('; ')}.`,
      describeRest(order, items),
      describeTransfer(situation, method.id, -total),
    ].join(' '),
  }
}

/** An item may be exchanged for the same item: that is how a faulty one is replaced. */
export function requestExchange(situation: Situation, args: ItemSwap): Change | Refusal {
  const { order } = situation
  const swap = requireStatus(order, 'delivered') ?? planSwap(situation, args)
  if (refused(swap)) return swap
  return {
    order: {
      ...order,
      status: 'exchange requested',
      exchange_items: args.item_ids.toSorted(),
      exchange_new_items: args.new_item_ids.toSorted(),
      exchange_payment_method_id: args.payment_method_id,
      exchange_price_difference: dollars(swap.difference),
    },
    summary: `Exchange items of order ${order.order_id}. ${swap.summary}`,
  }
}

import { type Refusal, refused } from 'toolward'
import type { Address, ItemSwap } from '../../../schemas/records.ts'
import { describeItem, planSwap } from './items.ts'
import { describeTransfer, methodCovering, paidByMethod, transaction } from './payments.ts'
import { broken, type Change, requireStatus, type Situation } from './situation.ts'

type Transfer = [methodId: string, amount: number]

/** Adds transactions to a change, and says so in its summary. */
function withTransfers(situation: Situation, change: Change, transfers: Transfer[]): Change {
  const added = transfers.map(([id, amount]) => transaction(id, amount))
  const told = transfers.map(([id, amount]) => describeTransfer(situation, id, amount))
  return {
    order: { ...change.order, payment_history: [...change.order.payment_history, ...added] },
    summary: [change.summary, ...told].join(' '),
  }
}

function refunds({ order }: Situation): Transfer[] {
  return paidByMethod(order).map(([id, amount]) => [id, -amount])
}

export function cancel(
  situation: Situation,
  args: { order_id: string; reason: string },
): Change | Refusal {
  const { order } = situation
  const items = order.items.map(describeItem).join('; ')
  const change: Change = {
    order: { ...order, status: 'cancelled', cancel_reason: args.reason },
    summary: `Cancel order ${order.order_id} ("${args.reason}"), which holds: ${items}.`,
  }
  return requireStatus(order, 'pending') ?? withTransfers(situation, change, refunds(situation))
}

export function changeAddress(
  { order }: Situation,
  args: Address & { order_id: string },
): Change | Refusal {
  const { order_id, ...address } = args
  const summary = `Ship order ${order_id} to ${Object.values(address).filter(Boolean).join(', ')}.`
  return requireStatus(order, 'pending') ?? { order: { ...order, address }, summary }
}

export function changePayment(
  situation: Situation,
  { payment_method_id: id }: { order_id: string; payment_method_id: string },
): Change | Refusal {
  const { order } = situation
  const total = paidByMethod(order).reduce((sum, [, amount]) => sum + amount, 0)
  const used = order.payment_history.some((entry) => entry.payment_method_id === id)
  const method =
    requireStatus(order, 'pending') ??
    (used
      ? broken('Choose a payment method that this order has not been paid with.')
      : methodCovering(situation, id, total))
  if (refused(method)) return method
  const items = order.items.map((item) => item.name).join(', ')
  const summary = `Change how order ${order.order_id} (${items}) is paid.`
  return withTransfers(situation, { order, summary }, [[id, total], ...refunds(situation)])
}

export function changeItems(situation: Situation, args: ItemSwap): Change | Refusal {
  const { order } = situation
  const swap = requireStatus(order, 'pending') ?? planSwap(situation, args)
  if (refused(swap)) return swap
  const same = args.item_ids.find((id, index) => id === args.new_item_ids[index])
  if (same) return broken(`Item ${same} would replace itself. List only the items that change.`)
  const settled =
    swap.difference === 0 ? [] : [transaction(args.payment_method_id, swap.difference)]
  return {
    order: {
      ...order,
      status: 'pending (item modified)',
      items: order.items.map((item) => swap.replacements.get(item) ?? item),
      payment_history: [...order.payment_history, ...settled],
    },
    summary: `Change items in order ${order.order_id}, which ends all changes to it. ${swap.summary}`,
  }
}

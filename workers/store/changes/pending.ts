import type { Address, ItemSwap } from '../../../schemas/records.ts'
import { describeItem, differenceOf, planSwap } from './items.ts'
import { describeTransfer, paidByMethod, totalPaid, transaction } from './payments.ts'
import { type Change, describeAddress, type Situation } from './situation.ts'

type Transfer = [methodId: string, amount: number]

/** Adds transactions to a change, and says so in its summary. */
function withTransfers({ customer }: Situation, change: Change, transfers: Transfer[]): Change {
  const added = transfers.map(([id, amount]) => transaction(id, amount))
  const told = transfers.map(([id, amount]) => describeTransfer(customer, id, amount))
  return {
    order: { ...change.order, payment_history: [...change.order.payment_history, ...added] },
    summary: [change.summary, ...told].join(' '),
  }
}

function refunds({ order }: Situation): Transfer[] {
  return paidByMethod(order).map(([id, amount]) => [id, -amount])
}

function named({ order }: Situation): string {
  return `order ${order.order_id} (${order.items.map((item) => item.name).join(', ')})`
}

export function cancel(situation: Situation<{ order_id: string; reason: string }>): Change {
  const { args, order } = situation
  const items = order.items.map(describeItem).join('; ')
  const change: Change = {
    order: { ...order, status: 'cancelled', cancel_reason: args.reason },
    summary: `Cancel order ${order.order_id} ("${args.reason}"), which holds: ${items}.`,
  }
  return withTransfers(situation, change, refunds(situation))
}

export function changeAddress(situation: Situation<Address & { order_id: string }>): Change {
  const { order } = situation
  const { order_id: _id, ...address } = situation.args
  return {
    order: { ...order, address },
    summary: `Ship ${named(situation)} to ${describeAddress(address)}, in place of ${describeAddress(order.address)}.`,
  }
}

export function changePayment(
  situation: Situation<{ order_id: string; payment_method_id: string }>,
): Change {
  const { args, order } = situation
  const change = { order, summary: `Change how ${named(situation)} is paid.` }
  const charge: Transfer = [args.payment_method_id, totalPaid(order)]
  return withTransfers(situation, change, [charge, ...refunds(situation)])
}

export function changeItems(situation: Situation<ItemSwap>): Change {
  const { args, order } = situation
  const { replacements, summary } = planSwap(situation)
  const difference = differenceOf(situation)
  const settled = difference === 0 ? [] : [transaction(args.payment_method_id, difference)]
  return {
    order: {
      ...order,
      status: 'pending (item modified)',
      items: order.items.map((item) => replacements.get(item) ?? item),
      payment_history: [...order.payment_history, ...settled],
    },
    items: replacements,
    summary: `Change items in order ${order.order_id}, which ends all changes to it. ${summary}`,
  }
}

import type { Rule } from 'toolward'
import type { ItemSwap, Order, User } from '../../schemas/records.ts'
import { differenceOf, linesFor, pairsOf } from './changes/items.ts'
import { methodOf, paidByMethod, totalPaid } from './changes/payments.ts'
import type { Situation } from './changes/situation.ts'
import { cents, formatCents } from './money.ts'

// The store's policy, a rule for each sentence. What code cannot decide is at the end, for the model.

type Paying = { args: { payment_method_id: string }; order: Order; customer: User }

export const isPending: Rule<{ order: Order }> = {
  name: 'order is pending',
  says: 'Only a pending order can be changed or cancelled.',
  holds: ({ order }) => order.status === 'pending' || `This one is "${order.status}".`,
}

export const isDelivered: Rule<{ order: Order }> = {
  name: 'order is delivered',
  says: 'Only a delivered order can be returned or exchanged, and only once.',
  holds: ({ order }) => order.status === 'delivered' || `This one is "${order.status}".`,
}

// Items

export const itemsAreInOrder: Rule<{ args: { item_ids: string[] }; order: Order }> = {
  name: 'items are in the order',
  says: "Only the order's own items can be given up.",
  holds({ args, order }) {
    const lines = linesFor(order, args.item_ids)
    const missing = args.item_ids.find((_id, index) => !lines[index])
    return !missing || `Item ${missing} is not in this order, or not that many times.`
  },
}

export const oneForOne: Rule<{ args: ItemSwap }> = {
  name: 'one for one',
  says: 'Each item is replaced by one item.',
  holds: ({ args }) =>
    args.item_ids.length === args.new_item_ids.length ||
    'item_ids and new_item_ids must be equally long.',
}

export const sameProduct: Rule<Situation<ItemSwap>> = {
  name: 'same product',
  says: 'An item can only become another variant of its own product.',
  holds(situation) {
    const odd = pairsOf(situation).find(({ variant }) => !variant)
    return (
      !odd || `Item ${odd.wanted} is not a variant of ${odd.line.name} (${odd.line.product_id}).`
    )
  },
}

export const inStock: Rule<Situation<ItemSwap>> = {
  name: 'in stock',
  says: 'A new item must be available.',
  holds(situation) {
    const gone = pairsOf(situation).find(({ variant }) => variant?.available === false)
    return !gone || `Item ${gone.wanted} is out of stock.`
  },
}

/** A delivered item may be exchanged for the same item: that is how a faulty one is replaced. */
export const otherOption: Rule<{ args: ItemSwap }> = {
  name: 'another option',
  says: 'In a pending order, an item is changed for a different option.',
  holds({ args }) {
    const same = args.item_ids.find((id, index) => id === args.new_item_ids[index])
    return !same || `Item ${same} would replace itself. List only the items that change.`
  },
}

// Money

function covers({ args, customer }: Paying, amount: number): true | string {
  const method = methodOf(customer, args.payment_method_id)
  if (method?.source !== 'gift_card' || cents(method.balance) >= amount) return true
  return `It holds ${formatCents(cents(method.balance))}, short of ${formatCents(amount)}.`
}

export const ownMethod: Rule<Omit<Paying, 'order'>> = {
  name: 'own payment method',
  says: "Money moves only by the customer's own payment methods.",
  holds: ({ args, customer }) =>
    !!methodOf(customer, args.payment_method_id) || "That one is not in the customer's profile.",
}

export const newMethod: Rule<Omit<Paying, 'customer'>> = {
  name: 'new payment method',
  says: 'Payment moves only to a method that the order has not been paid with.',
  holds: ({ args, order }) =>
    order.payment_history.every((entry) => entry.payment_method_id !== args.payment_method_id),
}

export const cardCoversTotal: Rule<Paying> = {
  name: 'gift card covers the total',
  says: 'A gift card that pays for an order must cover all of it.',
  holds: (facts) => covers(facts, totalPaid(facts.order)),
}

export const cardCoversDifference: Rule<Situation<ItemSwap>> = {
  name: 'gift card covers the difference',
  says: 'A gift card that pays for dearer items must cover the difference.',
  holds: (situation) => covers(situation, differenceOf(situation)),
}

export const refundToSource: Rule<Paying> = {
  name: 'refund goes back',
  says: 'A refund goes to the method that paid for the order, or to a gift card.',
  holds: ({ args: { payment_method_id: id }, order, customer }) =>
    methodOf(customer, id)?.source === 'gift_card' ||
    paidByMethod(order).some(([paidBy]) => paidBy === id),
}

export const SWAP_RULES = [
  itemsAreInOrder,
  oneForOne,
  sameProduct,
  inStock,
  ownMethod,
  cardCoversDifference,
]

// For the model

export const CONFIRMED =
  'The agent must first tell the customer the details, and the customer must say yes to them. ' +
  'The call must match what they agreed to last.'

export const REASON_GIVEN = `${CONFIRMED} The reason for cancelling must be the one that the customer gave.`

export const ALL_AT_ONCE =
  `${CONFIRMED} An order gets only one such call, so it must list every item that the customer ` +
  'wants changed in this order, and no other. A new item must have the options that they asked for.'

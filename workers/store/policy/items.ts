import { type Refusal, refused } from 'toolward'
import type { ItemSwap, Order, OrderItem } from '../../../schemas/records.ts'
import { cents, formatCents } from '../money.ts'
import { describeTransfer, methodCovering } from './payments.ts'
import { broken, type Situation } from './situation.ts'

export function describeItem({ name, options, price }: OrderItem): string {
  const chosen = Object.entries(options).map(([option, value]) => `${option}: ${value}`)
  return `${name} (${[...chosen, formatCents(cents(price))].join(', ')})`
}

/** Names what a call leaves alone, since a forgotten item is as wrong as an extra one. */
export function describeRest(order: Order, chosen: readonly OrderItem[]): string {
  const rest = order.items.filter((item) => !chosen.includes(item))
  return `Left as it is: ${rest.map(describeItem).join('; ') || 'nothing'}.`
}

/** The order's lines for a list of ids, which may name an item as often as it was ordered. */
export function pickItems(order: Order, ids: readonly string[]): OrderItem[] | Refusal {
  const picked: OrderItem[] = []
  for (const id of ids) {
    const item = order.items.find((line) => line.item_id === id && !picked.includes(line))
    if (!item) return broken(`Item ${id} is not in this order, or not that many times.`)
    picked.push(item)
  }
  return picked
}

export interface Swap {
  replacements: Map<OrderItem, OrderItem>
  /** What the customer owes, in cents. */
  difference: number
  summary: string
}

/** The rules that changing a pending order's items and exchanging delivered ones have in common. */
export function planSwap(situation: Situation, args: ItemSwap): Swap | Refusal {
  const { order, products } = situation
  if (args.item_ids.length !== args.new_item_ids.length) {
    return broken('item_ids and new_item_ids must be equally long.')
  }
  const items = pickItems(order, args.item_ids)
  if (refused(items)) return items

  const replacements = new Map<OrderItem, OrderItem>()
  let difference = 0
  for (const [index, item] of items.entries()) {
    const id = args.new_item_ids[index]
    const product = products.find(({ product_id }) => product_id === item.product_id)
    const variant = Object.values(product?.variants ?? {}).find(({ item_id }) => item_id === id)
    if (!variant) return broken(`Item ${id} is not a variant of ${item.name} (${item.product_id}).`)
    if (!variant.available) return broken(`Item ${id} is out of stock.`)
    const { item_id, price, options } = variant
    replacements.set(item, { ...item, item_id, price, options })
    difference += cents(price) - cents(item.price)
  }
  const method = methodCovering(situation, args.payment_method_id, difference)
  if (refused(method)) return method

  const summary = [
    ...Array.from(
      replacements,
      ([old, next]) => `${describeItem(old)} becomes ${describeItem(next)}.`,
    ),
    describeRest(order, items),
    describeTransfer(situation, method.id, difference),
  ]
  return { replacements, difference, summary: summary.join(' ') }
}

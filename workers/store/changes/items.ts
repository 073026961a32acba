import type { ItemSwap, Order, OrderItem, Product } from '../../../schemas/records.ts'
import { cents, formatCents } from '../money.ts'
import { describeTransfer } from './payments.ts'
import type { Situation } from './situation.ts'

export function describeItem({ name, options, price }: OrderItem): string {
  const chosen = Object.entries(options).map(([option, value]) => `${option}: ${value}`)
  return `${name} (${[...chosen, formatCents(cents(price))].join(', ')})`
}

/** Names what a call leaves alone, since a forgotten item is as wrong as an extra one. */
export function describeRest(order: Order, chosen: readonly OrderItem[]): string {
  const rest = order.items.filter((item) => !chosen.includes(item))
  return `Left as it is: ${rest.map(describeItem).join('; ') || 'nothing'}.`
}

/** The order's line for each id, if it has one. A list may name an item as often as it was ordered. */
export function linesFor(order: Order, ids: readonly string[]): (OrderItem | undefined)[] {
  const lines: (OrderItem | undefined)[] = []
  for (const id of ids)
    lines.push(order.items.find((line) => line.item_id === id && !lines.includes(line)))
  return lines
}

interface Pair {
  line: OrderItem
  wanted: string
  /** Absent if the line's product has no such variant. */
  variant: Product['variants'][string] | undefined
}

/** Each line of the order that a call names, with what it is to become. */
export function pairsOf({ args, order, products }: Situation<ItemSwap>): Pair[] {
  return linesFor(order, args.item_ids).flatMap((line, index) => {
    const wanted = args.new_item_ids[index]
    if (!line || wanted === undefined) return []
    const product = products.find(({ product_id }) => product_id === line.product_id)
    const variant = Object.values(product?.variants ?? {}).find(({ item_id }) => item_id === wanted)
    return [{ line, wanted, variant }]
  })
}

/** What the customer owes for a swap, in cents. */
export function differenceOf(situation: Situation<ItemSwap>): number {
  return pairsOf(situation).reduce(
    (sum, { line, variant = line }) => sum + cents(variant.price) - cents(line.price),
    0,
  )
}

interface Swap {
  replacements: Map<OrderItem, OrderItem>
  summary: string
}

/** What changing a pending order's items and exchanging delivered ones have in common. */
export function planSwap(situation: Situation<ItemSwap>): Swap {
  const { args, order, customer } = situation
  const replacements = new Map(
    pairsOf(situation).map(({ line, wanted, variant }) => {
      if (!variant) throw new Error(`Item ${wanted} has left the catalogue`)
      const { item_id, price, options } = variant
      return [line, { ...line, item_id, price, options }]
    }),
  )
  const summary = [
    ...Array.from(
      replacements,
      ([old, next]) => `${describeItem(old)} becomes ${describeItem(next)}.`,
    ),
    describeRest(order, [...replacements.keys()]),
    describeTransfer(customer, args.payment_method_id, differenceOf(situation)),
  ]
  return { replacements, summary: summary.join(' ') }
}

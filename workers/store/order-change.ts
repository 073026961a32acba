import {
  type Guard,
  type Refusal,
  readFirst,
  refused,
  type ToolContext,
  type Versioned,
  versioned,
} from 'toolward'
import type { Order } from '../../schemas/records.ts'
import { bindings, type Stored, type StoreEnv } from './database.ts'
import { everyWrite, ownOrder, timeout } from './guards.ts'
import { findOrder, noOrder, order, saveOrder } from './orders.ts'
import type { Change, Situation } from './policy/situation.ts'
import { findProducts } from './products.ts'
import { findUser, noProfile } from './users.ts'

type Context = ToolContext<StoreEnv>

interface OrderChange<Args> {
  bindings: typeof bindings
  timeout: typeof timeout
  guards: Guard<Args>[]
  preview(args: Args, context: Context): Promise<string | Refusal>
  run(args: Args, context: Context): Promise<Versioned<Order> | Refusal>
}

/**
 * Implements a write to an order from its rule. The preview and the handler apply the same rule
 * to the same version, so what is reviewed is what is done.
 */
export function orderChange<Args extends { order_id: string }>(
  rule: (situation: Situation, args: Args) => Change | Refusal,
  guards: Guard<NoInfer<Args>>[] = [],
): OrderChange<Args> {
  async function plan(args: Args, context: Context): Promise<[Stored<Order>, Change] | Refusal> {
    const [stored, user] = await Promise.all([findOrder(context, args.order_id), findUser(context)])
    if (!stored) return noOrder()
    if (!user) return noProfile()
    if (stored.version !== context.version) return order.changed(args.order_id)
    const ids = stored.record.items.map((item) => item.product_id)
    const products = 'new_item_ids' in args ? await findProducts(context.env, ids) : []
    const methods = Object.values(user.record.payment_methods)
    const change = rule({ order: stored.record, methods, products }, args)
    return refused(change) ? change : [stored, change]
  }

  return {
    bindings,
    timeout,
    guards: [...everyWrite(), readFirst(order, (args) => args.order_id), ownOrder, ...guards],
    async preview(args, context) {
      const planned = await plan(args, context)
      return refused(planned) ? planned : planned[1].summary
    },
    async run(args, context) {
      const planned = await plan(args, context)
      if (refused(planned)) return planned
      const saved = await saveOrder(context, planned[0], planned[1].order)
      return refused(saved) ? saved : versioned(saved.record, saved.version)
    },
  }
}

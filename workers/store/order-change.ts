import {
  type Guard,
  lookUp,
  type Pictured,
  policy,
  type Refusal,
  type Rule,
  readFirst,
  record,
  refused,
  type ToolContext,
  type Versioned,
  versioned,
} from 'toolward'
import type { Order, Product } from '../../schemas/records.ts'
import { orderPreview } from '../views/order-preview.ts'
import { differencesOf } from './changes/differences.ts'
import type { Change, Situation } from './changes/situation.ts'
import { bindings, type Stored, type StoreEnv } from './database.ts'
import { everyWrite, ownOrder, timeout } from './guards.ts'
import { findOrder, noOrder, order, saveOrder } from './orders.ts'
import { findProducts } from './products.ts'
import { findUser, noProfile, OWN, profile } from './users.ts'

type Context = ToolContext<StoreEnv>
type About = { order_id: string }

interface Parts<Args> {
  /** What the call does to an order, once the rules have let it through. */
  change: (situation: Situation<Args>) => Change
  rules: Rule<Situation<NoInfer<Args>>>[]
  guards?: Guard<NoInfer<Args>>[]
  /** For the model, where the risk is high. */
  policy?: string
}

interface OrderChange<Args> {
  bindings: typeof bindings
  timeout: typeof timeout
  approver: 'user'
  policy: string | undefined
  guards: (Guard<Args> | Guard<Args>[])[]
  preview(args: Args, context: Context): Promise<Pictured | Refusal>
  run(args: Args, context: Context): Promise<Versioned<Order> | Refusal>
}

interface Plan {
  stored: Stored<Order>
  situation: Situation
  change: Change
}

async function productsFor(
  facts: { args: About; order: Order },
  env: StoreEnv,
): Promise<Product[]> {
  const ids = facts.order.items.map((item) => item.product_id)
  return 'new_item_ids' in facts.args ? findProducts(env, ids) : []
}

const theOrder = record(order, (args: About) => args.order_id)

const given = {
  order: theOrder,
  customer: record(profile, () => OWN),
  products: lookUp({ order: theOrder }, productsFor, { bindings }),
}

/**
 * Implements a write to an order. The rules, the preview and the handler all see one version of it,
 * so what was checked and reviewed is what is done.
 */
export function orderChange<Args extends About>(parts: Parts<Args>): OrderChange<Args> {
  const { change, rules, guards = [] } = parts
  async function plan(args: Args, context: Context): Promise<Plan | Refusal> {
    const [stored, user] = await Promise.all([findOrder(context, args.order_id), findUser(context)])
    if (!stored) return noOrder()
    if (!user) return noProfile()
    if (stored.version !== context.version) return order.changed(args.order_id)
    const facts = { args, order: stored.record, customer: user.record }
    const situation = { ...facts, products: await productsFor(facts, context.env) }
    return { stored, situation, change: change(situation) }
  }

  return {
    bindings,
    timeout,
    // Only the customer knows whether this is the order that they meant.
    approver: 'user',
    policy: parts.policy,
    guards: [
      ...everyWrite(),
      readFirst(order, (args) => args.order_id),
      ownOrder,
      ...guards,
      policy<Args, Omit<Situation, 'args'>>({ given, rules }),
    ],
    async preview(args, context) {
      const planned = await plan(args, context)
      if (refused(planned)) return planned
      const differences = differencesOf(planned.situation, planned.change)
      return orderPreview.of({ summary: planned.change.summary, differences })
    },
    async run(args, context) {
      const planned = await plan(args, context)
      if (refused(planned)) return planned
      const saved = await saveOrder(context, planned.stored, planned.change.order)
      return refused(saved) ? saved : versioned(saved.record, saved.version)
    },
  }
}

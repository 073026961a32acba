import { type Refusal, refuse, resource, versioned } from 'toolward'
import { getOrderDetails } from '../../schemas/get-order-details.ts'
import { Order } from '../../schemas/records.ts'
import { bindings, type Caller, firstStored, owned, type Stored } from './database.ts'
import { cents } from './money.ts'

const THIS_ORDER = 'tenant = :tenant AND user_id = :user AND order_id = ?1'

export const order = resource({
  name: 'order',
  within: '15m',
  read: { tool: getOrderDetails, arguments: (id: string) => ({ order_id: id }) },
  bindings,
  async load(id, caller) {
    const found = await findOrder(caller, id)
    return found && versioned(found.record, found.version)
  },
})

export function findOrder(caller: Caller, id: string): Promise<Stored<Order> | undefined> {
  const sql = `SELECT record, version FROM orders WHERE ${THIS_ORDER}`
  return firstStored(Order, owned(caller, sql, id))
}

/** Someone else's order gets the same answer as one that does not exist. */
export function noOrder(): Refusal {
  return refuse('not_found', 'There is no such order. Order ids start with "#".')
}

/**
 * Replaces an order and applies its new transactions to gift cards, in one transaction and only
 * if the order still has the version it was loaded at.
 */
export async function saveOrder(
  caller: Caller,
  { record: before, version }: Stored<Order>,
  after: Order,
): Promise<Stored<Order> | Refusal> {
  const id = before.order_id
  const unchanged = `${THIS_ORDER} AND version = ?2`
  const adjust = `UPDATE payment_methods SET balance_cents = balance_cents + ?4
    WHERE tenant = :tenant AND user_id = :user AND method_id = ?3 AND balance_cents IS NOT NULL
    AND EXISTS (SELECT 1 FROM orders WHERE ${unchanged})`
  const replace = `UPDATE orders SET record = ?3, version = version + 1 WHERE ${unchanged}`

  const adjustments = after.payment_history.slice(before.payment_history.length).map((entry) => {
    const amount = cents(entry.transaction_type === 'refund' ? entry.amount : -entry.amount)
    return owned(caller, adjust, id, version, entry.payment_method_id, amount)
  })
  try {
    const replacement = owned(caller, replace, id, version, JSON.stringify(after))
    const results = await caller.env.STORE.batch([...adjustments, replacement])
    return results.at(-1)?.meta.changes
      ? { record: after, version: version + 1 }
      : order.changed(id)
  } catch (error) {
    if (!String(error).includes('no_overdraft')) throw error
    return refuse('rule_failed', 'The gift card no longer covers this. Choose another method.')
  }
}

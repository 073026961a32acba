import { budget, type Guard, ownRows, repeats, seen, shadow } from 'toolward'
import { getOrderDetails, getProductDetails, getUserDetails } from '../../schemas/index.ts'

/** The store answers in milliseconds. A short deadline tells a caller soon that a write was lost. */
export const timeout = '10s'

export function everyWrite<Args>(): Guard<Args>[] {
  return [repeats(), budget({ name: 'writes', limit: 120, per: '1m', scope: 'session' })]
}

/** The queries are scoped already. This is for the day when one is not. */
export const ownOrder = ownRows('', ({ session }) => ({ user_id: session.user }))

export const refundsPerDay = budget({ name: 'refunds', limit: 100, per: '1d', scope: 'user' })

export const itemsFromTheOrder = seen<{ order_id: string; item_ids: string[] }>('item_ids[]', {
  from: [getOrderDetails],
  remedy: ({ order_id }) => ({ tool: getOrderDetails.name, arguments: { order_id } }),
})

// The store refuses a made-up id by itself, and a program may know a real one from elsewhere.
// So these two only report.

export const variantsLookedUp = shadow(
  seen<{ new_item_ids: string[] }>('new_item_ids[]', {
    from: [getProductDetails, getOrderDetails, 'user'],
  }),
)

export const methodLookedUp = shadow(
  seen<{ payment_method_id: string }>('payment_method_id', {
    from: [getUserDetails, getOrderDetails, 'user'],
  }),
)

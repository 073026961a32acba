import { type Parts, type Ref, ui } from 'toolward'
import {
  exchangeDeliveredOrderItems,
  getOrderDetails,
  getProductDetails,
} from '../../schemas/index.ts'
import type { Order, OrderItem } from '../../schemas/records.ts'
import { kit } from './kit.ts'
import { ORDER } from './samples.ts'

const PARCEL =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24' fill='none' stroke='%237a8699' stroke-width='1.6' stroke-linejoin='round'%3E%3Cpath d='M3 7.5 12 3l9 4.5v9L12 21l-9-4.5zm0 0 9 4.5 9-4.5M12 12v9'/%3E%3C/svg%3E"

function line(order: Ref<Order>, item: Ref<OrderItem>): Parts {
  const pick = ui.call(
    getProductDetails,
    { product_id: item.product_id },
    {
      carry: {
        order: order.order_id,
        item: item.item_id,
        paid: ui.concat(item.price),
        method: order.payment_history[0].payment_method_id,
      },
    },
  )
  return ui.row([
    ui.frame(
      ui.column([ui.text(item.name), ui.text(ui.join(item.options), { variant: 'caption' })], {
        gap: 0,
      }),
      { weight: 1 },
    ),
    ui.text(ui.money(item.price, 'USD')),
    ui.when(ui.equals(order.status, 'delivered'), ui.button('Exchange', pick)),
  ])
}

function details({ address, payment_history }: Ref<Order>): Parts {
  const { address1, address2, city, state, zip } = address
  return ui.grid(
    [
      ui.section('Ships to', ui.text(ui.join([address1, address2, city, state, zip]))),
      ui.section(
        'Payments',
        ui.each(payment_history, ({ transaction_type: type, amount, payment_method_id: method }) =>
          ui.text(
            ui.concat(
              ui.choose(ui.equals(type, 'refund'), 'Refunded ', 'Paid '),
              ui.money(amount, 'USD'),
              ' (',
              method,
              ')',
            ),
          ),
        ),
      ),
    ],
    { minColumnWidth: 200 },
  )
}

export const orderCard = kit.view([getOrderDetails, exchangeDeliveredOrderItems], {
  name: 'order-card',
  sample: ORDER,
  loading: 'Loading the order…',
  assets: { parcel: PARCEL },
  layout: (order) =>
    ui.card([
      ui.row(
        [
          ui.frame(ui.image('asset:parcel', ''), { width: 24 }),
          ui.text(ui.concat('Order ', order.order_id), { variant: 'title' }),
          ui.spacer(),
          ui.animate(ui.text(order.status, { variant: 'badge' }), {
            effect: 'scale',
            easing: 'spring',
            duration: 500,
          }),
        ],
        { wrap: true },
      ),
      ui.list(
        'Items',
        ui.each(order.items, (item) => line(order, item)),
      ),
      ui.divider(),
      details(order),
    ]),
})

import { ui } from 'toolward'
import { exchangeDeliveredOrderItems, getProductDetails } from '../../schemas/index.ts'
import { kit } from './kit.ts'
import { PRODUCT } from './samples.ts'

/** Empty again at each new result, so that a product which is only looked up replaces nothing. */
const CARRIED = { initial: '', sync: 'always' } as const

/** A product's variants. Opened from an order's card, it is also told which item they are to replace. */
export const exchangePicker = kit.view(getProductDetails, {
  name: 'exchange-picker',
  sample: PRODUCT,
  loading: 'Loading the product…',
  key: (product) => product.product_id,
  state: () => ({
    order: CARRIED,
    item: CARRIED,
    paid: CARRIED,
    method: CARRIED,
    wanted: { initial: '', persist: true },
  }),
  derived: (product, { wanted, paid }) => ({
    owed: ui.minus(ui.at(product.variants, wanted).price, ui.number(paid)),
  }),
  layout(product, { order, item, method, wanted, owed }) {
    const exchange = ui.call(exchangeDeliveredOrderItems, {
      order_id: order,
      item_ids: [item],
      new_item_ids: [wanted],
      payment_method_id: method,
    })
    const difference = ui.choose(
      ui.above(owed, 0),
      ui.concat('You would pay ', ui.money(owed, 'USD'), ' more.'),
      ui.concat('You would get ', ui.money(ui.minus(0, owed), 'USD'), ' back.'),
    )
    return ui.card([
      ui.text(product.name, { variant: 'title' }),
      ui.choicePicker(
        ui.choose(order, ui.concat('Exchange one in order ', order, ' for'), 'Variants'),
        wanted,
        ui.each(product.variants, ({ item_id, options, price, available }) =>
          ui.choice(
            ui.concat(
              ui.join(options),
              ': ',
              ui.money(price, 'USD'),
              ui.choose(available, '', ' (sold out)'),
            ),
            item_id,
            { disabled: ui.not(available) },
          ),
        ),
      ),
      ui.when(order, [
        ui.when(owed, ui.text(difference)),
        ui.text('An order gets one exchange. To exchange several items, ask your assistant.', {
          variant: 'caption',
        }),
        ui.button('Ask for the exchange', exchange, {
          variant: 'primary',
          disabled: ui.not(wanted),
        }),
      ]),
    ])
  },
})

import { refuse, remember, repeats, toolWorker } from 'toolward'
import { getProductDetails } from '../../schemas/get-product-details.ts'
import { bindings } from '../store/database.ts'
import { findProducts } from '../store/products.ts'

export default toolWorker(getProductDetails, {
  bindings,
  guards: [repeats(), remember({ results: ['variants.*.item_id'] })],
  async run(args, { env }) {
    const [product] = await findProducts(env, [args.product_id])
    const remedy = { tool: 'list_all_product_types', arguments: {} }
    return product ?? refuse('not_found', 'There is no such product.', { remedy })
  },
})

import { contract } from 'toolward'
import * as v from 'valibot'
import { Product, ProductId } from './records.ts'

export const getProductDetails = contract({
  name: 'get_product_details',
  description:
    "Read a product with all its variants: each one's item id, options, price and availability.",
  scopes: ['store:read'],
  risk: 'read',
  versions: { '1.0.0': { input: v.strictObject({ product_id: ProductId }), output: Product } },
})

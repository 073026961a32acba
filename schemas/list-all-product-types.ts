import { contract } from 'toolward'
import * as v from 'valibot'

export const listAllProductTypes = contract({
  name: 'list_all_product_types',
  description: "List the store's products, as a map from name to product id.",
  scopes: ['store:read'],
  risk: 'read',
  versions: { '1.0.0': { input: v.strictObject({}), output: v.record(v.string(), v.string()) } },
})

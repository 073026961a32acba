import { repeats, toolWorker } from 'toolward'
import { listAllProductTypes } from '../../schemas/list-all-product-types.ts'
import { bindings } from '../store/database.ts'
import { productIdsByName } from '../store/products.ts'

export default toolWorker(listAllProductTypes, {
  bindings,
  guards: [repeats()],
  run: (_args, { env }) => productIdsByName(env),
})

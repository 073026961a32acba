import { Product } from '../../schemas/records.ts'
import { fromJson, type StoreEnv } from './database.ts'

export async function findProducts(env: StoreEnv, ids: readonly string[]): Promise<Product[]> {
  const sql = 'SELECT record FROM products WHERE product_id IN (SELECT value FROM json_each(?))'
  const { results } = await env.STORE.prepare(sql)
    .bind(JSON.stringify(ids))
    .all<{ record: string }>()
  return results.map(({ record }) => fromJson(Product, record))
}

export async function productIdsByName(env: StoreEnv): Promise<Record<string, string>> {
  const sql = 'SELECT name, product_id FROM products ORDER BY name'
  return Object.fromEntries(await env.STORE.prepare(sql).raw<[string, string]>())
}

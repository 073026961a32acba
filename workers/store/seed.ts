import type { Seed } from 'toolward'
import * as v from 'valibot'
import { Order, Product, User } from '../../schemas/records.ts'
import { SAMPLE } from './sample.ts'

export interface Line<T> {
  id: string
  tenant: string
  record: T
}

export interface StoreData {
  users: Line<User>[]
  orders: Line<Order>[]
  products: Line<Product>[]
}

/** Rows go to D1 as one JSON parameter for each statement, which must stay under 2 MB. */
const ROWS_PER_STATEMENT = 200

const INSERTS: [keyof StoreData, string][] = [
  [
    'users',
    `INSERT INTO users (tenant, user_id, profile)
     SELECT value ->> 'tenant', value ->> 'id', json_set(value -> 'record', '$.payment_methods', NULL)
     FROM json_each(?)`,
  ],
  [
    'users',
    `INSERT INTO payment_methods
     SELECT line.value ->> 'tenant', line.value ->> 'id', method.key,
       json_remove(method.value, '$.balance'), round((method.value ->> 'balance') * 100)
     FROM json_each(?) AS line, json_each(line.value, '$.record.payment_methods') AS method`,
  ],
  [
    'orders',
    `INSERT INTO orders (tenant, user_id, order_id, record)
     SELECT value ->> 'tenant', value ->> '$.record.user_id', value ->> 'id', value -> 'record'
     FROM json_each(?)`,
  ],
  [
    'products',
    `INSERT INTO products
     SELECT value ->> 'id', value ->> '$.record.name', value -> 'record' FROM json_each(?)`,
  ],
]

async function readLines<T>(
  readFile: (name: string) => Promise<string>,
  table: keyof StoreData,
  record: v.GenericSchema<T>,
): Promise<Line<T>[]> {
  const file = `retail-db-${table}.jsonl`
  const Name = v.pipe(v.string(), v.nonEmpty())
  const entries = { id: Name, tenant: v.optional(Name, 'demo'), record }
  const LineText = v.pipe(v.string(), v.parseJson(), v.strictObject(entries))
  const taken = new Set<string>()
  return (await readFile(file)).split(/\r\n?|\n/).flatMap((text, index) => {
    if (text.trim() === '') return []
    const { success, output, issues } = v.safeParse(LineText, text)
    const fail = (problem: string): Error => new Error(`${file}, line ${index + 1}: ${problem}`)
    if (!success) throw fail(`${v.getDotPath(issues[0]) ?? 'the line'}: ${issues[0].message}`)
    const key = JSON.stringify([table !== 'products' && output.tenant, output.id])
    if (taken.has(key)) throw fail(`the id ${output.id} is used twice`)
    taken.add(key)
    return [output]
  })
}

async function fill(db: D1Database, data: StoreData): Promise<void> {
  const statements = INSERTS.flatMap(([table, sql]) =>
    Array.from({ length: Math.ceil(data[table].length / ROWS_PER_STATEMENT) }, (_, page) => {
      const rows = data[table].slice(page * ROWS_PER_STATEMENT, (page + 1) * ROWS_PER_STATEMENT)
      return db.prepare(sql).bind(JSON.stringify(rows))
    }),
  )
  // One batch is one transaction, so an interrupted start leaves the store empty and not half full.
  if (statements.length > 0) await db.batch(statements)
}

const seed: Seed = async (db, readFile) => {
  const anyRow = 'SELECT 1 FROM users UNION ALL SELECT 1 FROM products LIMIT 1'
  if (!(await db.prepare(anyRow).first())) {
    const data = readFile && {
      users: await readLines(readFile, 'users', User),
      orders: await readLines(readFile, 'orders', Order),
      products: await readLines(readFile, 'products', Product),
    }
    await fill(db, data ?? SAMPLE)
  }
  const firstUser = db.prepare('SELECT tenant, user_id AS user FROM users ORDER BY rowid LIMIT 1')
  return (await firstUser.first<{ tenant: string; user: string }>()) ?? undefined
}

export default seed

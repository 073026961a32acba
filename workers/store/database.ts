import { d1, type EnvOf, type Session, scoped } from 'toolward'
import * as v from 'valibot'

export const bindings = {
  STORE: d1('store', { migrations: 'workers/store/migrations', seed: 'workers/store/seed.ts' }),
}

export type StoreEnv = EnvOf<typeof bindings>

/** The part of a tool's context that the store's queries need. */
export interface Caller {
  session: Session
  env: StoreEnv
}

export interface Stored<T> {
  record: T
  version: number
}

/** A query about the caller's own rows. It throws unless it names both `:tenant` and `:user`. */
export function owned(
  { env, session }: Caller,
  sql: string,
  ...values: unknown[]
): D1PreparedStatement {
  return scoped(env.STORE, session)(sql, ...values)
}

export function fromJson<T>(schema: v.GenericSchema<T>, text: string): T {
  return v.parse(schema, JSON.parse(text))
}

/** The first row of a query that selects `record` and `version`. */
export async function firstStored<T>(
  schema: v.GenericSchema<T>,
  query: D1PreparedStatement,
): Promise<Stored<T> | undefined> {
  const row = await query.first<Stored<string>>()
  return row ? { record: fromJson(schema, row.record), version: row.version } : undefined
}

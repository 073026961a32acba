// All that the ledger and the log ask of a host. A Durable Object's storage has this shape already.

export type SqlValue = string | number | null | ArrayBuffer

/**
 * SQLite compiles a statement again on each run if a bare parameter is its limit, or is what a
 * column must equal in a query that it sorts. So the first is written this way, and the second `= +?`.
 */
export const LIMIT = 'LIMIT 0 + ?'

export interface Rows<Row> extends Iterable<Row> {
  toArray(): Row[]
  one(): Row
  readonly rowsWritten: number
}

/** A synchronous SQLite database. */
export interface Sql {
  exec<Row extends Record<string, SqlValue>>(query: string, ...values: unknown[]): Rows<Row>
  readonly databaseSize: number
}

/** One named object's own database, and its one alarm. An answer must not leave before its writes are durable. */
export interface Storage {
  readonly sql: Sql
  transactionSync<T>(work: () => T): T
  getAlarm(): Promise<number | null>
  setAlarm(time: number): Promise<void>
  deleteAlarm(): Promise<void>
  deleteAll(): Promise<void>
}

/** A store of JSON that may lag. */
export interface Kv {
  get<T>(key: string, options: { type: 'json'; cacheTtl: number }): Promise<T | null>
  put(
    key: string,
    value: string,
    options: { expiration?: number; expirationTtl?: number },
  ): Promise<void>
}

/** A set of transactions, as a Worker calls them on the object that holds their database. */
export type Remote<Part> = {
  [Name in keyof Part]: Part[Name] extends (sql: Sql, ...args: infer Args) => infer Answer
    ? (...args: Args) => Promise<Answer>
    : never
}

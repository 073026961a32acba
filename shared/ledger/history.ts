import { type Fact, HISTORY_LENGTH, type Note, type PastCall, RETENTION_MS } from './protocol.ts'

/** For all of a user's sessions together. Past these, the oldest rows go. */
const MAX_CALLS = 20_000
const MAX_FACTS = 50_000

export function recentCalls(
  sql: SqlStorage,
  session: string,
  limit: number,
  now: number,
): PastCall[] {
  if (limit === 0) return []
  const query =
    'SELECT call FROM calls WHERE session = ? AND expires > ? ORDER BY position DESC LIMIT ?'
  const rows = sql.exec<{ call: string }>(query, session, now, limit).toArray()
  return rows.reverse().map(({ call }) => JSON.parse(call))
}

export function addCall(sql: SqlStorage, session: string, call: PastCall, now: number): void {
  const { position, rowid } = sql
    .exec<{ position: number; rowid: number }>(
      `INSERT INTO calls SELECT ?1, coalesce(max(position), 0) + 1, ?2, ?3 FROM calls WHERE session = ?1
       RETURNING position, rowid`,
      session,
      JSON.stringify(call),
      now + RETENTION_MS,
    )
    .one()
  if (position > HISTORY_LENGTH)
    sql.exec(
      'DELETE FROM calls WHERE session = ? AND position <= ?',
      session,
      position - HISTORY_LENGTH,
    )
  if (rowid > MAX_CALLS) sql.exec('DELETE FROM calls WHERE rowid <= ?', rowid - MAX_CALLS)
}

export function findFact(sql: SqlStorage, key: string, now: number): Fact | undefined {
  const query = 'SELECT value, at FROM facts WHERE key = ? AND expires > ?'
  return sql.exec<{ value: string; at: number }>(query, key, now).toArray()[0]
}

export function addFacts(sql: SqlStorage, notes: readonly Note[], now: number): void {
  if (notes.length === 0) return
  // A replaced row gets a new rowid, so the lowest ones are those noted longest ago.
  sql.exec(
    `INSERT OR REPLACE INTO facts SELECT value ->> 'key', value ->> 'value', ?1, ?1 + min(value ->> 'lifetimeMs', ?2) FROM json_each(?3)`,
    now,
    RETENTION_MS,
    JSON.stringify(notes),
  )
  sql.exec('DELETE FROM facts WHERE rowid <= (SELECT max(rowid) FROM facts) - ?', MAX_FACTS)
}

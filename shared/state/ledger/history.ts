import { LIMIT, type Sql } from '../storage/ports.ts'
import { type Fact, HISTORY_LENGTH, type Note, type PastCall, RETENTION_MS } from './protocol.ts'

/** For all of a user's sessions together. Past these, the oldest rows go. */
const MAX_CALLS = 20_000
const MAX_FACTS = 50_000
/** Parallel calls may note a record's versions out of order, so the newest note alone will not do. */
const LEARNT = 8

export function recentCalls(sql: Sql, session: string, limit: number): PastCall[] {
  if (limit === 0) return []
  const query = `SELECT call FROM calls WHERE session = ? AND expires > ? ORDER BY position DESC ${LIMIT}`
  const rows = sql.exec<{ call: string }>(query, session, Date.now(), limit).toArray()
  return rows.reverse().map(({ call }) => JSON.parse(call))
}

export function addCall(sql: Sql, session: string, call: PastCall): void {
  const last = 'SELECT coalesce(max(position), 0) + 1 AS position FROM calls WHERE session = ?'
  const { position } = sql.exec<{ position: number }>(last, session).one()
  const row = [session, position, JSON.stringify(call), Date.now() + RETENTION_MS]
  sql.exec('INSERT INTO calls VALUES (?, ?, ?, ?)', ...row)
  if (position > HISTORY_LENGTH)
    sql.exec(
      'DELETE FROM calls WHERE session = ? AND position <= ?',
      session,
      position - HISTORY_LENGTH,
    )
}

/** It reads every call, so it is for now and then. */
export function dropOldestCalls(sql: Sql): void {
  sql.exec(`DELETE FROM calls WHERE (session, position) IN (
    SELECT session, position FROM calls ORDER BY expires, position
    LIMIT max(0, (SELECT count(*) FROM calls) - ${MAX_CALLS})
  )`)
}

/** The newest note under a key. */
export function findFact(sql: Sql, key: string): Fact | undefined {
  const query = 'SELECT value, at FROM facts WHERE key = ? AND expires > ?'
  return sql.exec<{ value: string; at: number }>(query, key, Date.now()).toArray()[0]
}

/** The newest few notes under a key, from any turn but this one. */
export function findLearnt(sql: Sql, key: string, turn: string, limit = LEARNT): Fact[] {
  const query = `SELECT value, at FROM (
    SELECT position, value, at, expires FROM notes WHERE key = ? AND turn IS NOT ?
    UNION ALL SELECT rowid, value, at, expires FROM facts WHERE key = ?1
      AND NOT EXISTS (SELECT 1 FROM notes WHERE key = ?1 AND position = facts.rowid)
    ORDER BY position DESC ${LIMIT}
  ) WHERE expires > ?`
  return sql.exec<{ value: string; at: number }>(query, key, turn, limit, Date.now()).toArray()
}

export function addFacts(sql: Sql, notes: readonly Note[]): void {
  if (notes.length === 0) return
  const now = Date.now()
  const newest = 'SELECT coalesce(max(rowid), 0) AS last FROM facts'
  const { last } = sql.exec<{ last: number }>(newest).one()
  const rows = JSON.stringify(
    notes.map(({ key, value, at = now, lifetimeMs, turn }, index) => {
      return [key, last + 1 + index, value, at, at + Math.min(lifetimeMs, RETENTION_MS), turn]
    }),
  )
  const each = 'SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4'
  sql.exec(
    `INSERT INTO notes ${each}, value ->> 5 FROM json_each(?) WHERE value ->> 5 IS NOT NULL`,
    rows,
  )
  sql.exec(
    `INSERT OR REPLACE INTO facts (key, rowid, value, at, expires) ${each} FROM json_each(?)`,
    rows,
  )
  for (const { key, most } of notes) {
    if (most === undefined) continue
    const first =
      'SELECT position FROM notes WHERE key = ?1 ORDER BY position DESC LIMIT 1 OFFSET ?2'
    sql.exec(`DELETE FROM notes WHERE key = ?1 AND position <= (${first})`, key, most)
  }
  const tooOld = last + notes.length - MAX_FACTS
  if (tooOld <= 0) return
  sql.exec('DELETE FROM facts WHERE rowid <= ?', tooOld)
  // A key that is noted again and again never gets old itself.
  sql.exec(
    'DELETE FROM notes WHERE key IN (SELECT value ->> 0 FROM json_each(?)) AND position <= ?',
    rows,
    tooOld,
  )
}

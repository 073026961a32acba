import { LIMIT, type Sql } from '../storage/ports.ts'
import { type Fact, HISTORY_LENGTH, type Note, type PastCall, RETENTION_MS } from './protocol.ts'

/** For all of a user's sessions together. Past these, the oldest rows go. */
const MAX_CALLS = 20_000
const MAX_FACTS = 50_000
/** Parallel calls may note a record's versions out of order, so the newest note alone will not do. */
const LEARNT = 8

export function recentCalls(sql: Sql, session: string, limit: number): PastCall[] {
  if (limit === 0) return []
  const query = `SELECT call FROM calls WHERE session = +? AND expires > ? ORDER BY position DESC ${LIMIT}`
  const rows = sql.exec<{ call: string }>(query, session, Date.now(), limit).toArray()
  return rows.reverse().map(({ call }) => JSON.parse(call))
}

export function addCall(sql: Sql, session: string, call: PastCall): void {
  const last = 'SELECT coalesce(max(position), 0) + 1 AS position FROM calls WHERE session = +?'
  const { position } = sql.exec<{ position: number }>(last, session).one()
  const row = [session, position, JSON.stringify(call), Date.now() + RETENTION_MS]
  // A full history's oldest row is written over, which costs one row and not two.
  const replace = `UPDATE calls SET position = ?2, call = ?3, expires = ?4
    WHERE session = ?1 AND position = ?2 - ${HISTORY_LENGTH}`
  if (position <= HISTORY_LENGTH || sql.exec(replace, ...row).rowsWritten === 0)
    sql.exec('INSERT INTO calls VALUES (?, ?, ?, ?)', ...row)
}

function dropBeyond(sql: Sql, most: number, table: string, name: string, age: string): void {
  sql.exec(`DELETE FROM ${table} WHERE (${name}, position) IN (
    SELECT ${name}, position FROM ${table} ORDER BY ${age}, position
    LIMIT max(0, (SELECT count(*) FROM ${table}) - ${most})
  )`)
}

/** It reads every call and note, so it is for now and then. */
export function dropOldest(sql: Sql): void {
  dropBeyond(sql, MAX_CALLS, 'calls', 'session', 'expires')
  dropBeyond(sql, MAX_FACTS, 'notes', 'key', 'at')
}

/** The newest note under a key. */
export function findFact(sql: Sql, key: string): Fact | undefined {
  const query = 'SELECT value, at FROM facts WHERE key = ? AND expires > ?'
  return sql.exec<{ value: string; at: number }>(query, key, Date.now()).toArray()[0]
}

/** The newest few notes under a key, from any turn but this one. */
export function findLearnt(sql: Sql, key: string, turn: string, limit = LEARNT): Fact[] {
  const query = `SELECT value, at FROM (
    SELECT position, value, at, expires FROM notes WHERE key = +? AND turn IS NOT ?
    UNION ALL SELECT rowid, value, at, expires FROM facts WHERE key = +?1
      AND NOT EXISTS (SELECT 1 FROM notes WHERE key = +?1 AND position = facts.rowid)
    ORDER BY position DESC ${LIMIT}
  ) WHERE expires > ?`
  return sql.exec<{ value: string; at: number }>(query, key, turn, limit, Date.now()).toArray()
}

function expiryOf({ lifetimeMs }: Note, at: number): number {
  return at + Math.min(lifetimeMs, RETENTION_MS)
}

/** A position that a new note under any of these keys must come after. */
function lastPosition(sql: Sql, notes: readonly Note[]): number {
  const query = `SELECT max(
    (SELECT coalesce(max(rowid), 0) FROM facts),
    (SELECT max((SELECT coalesce(max(position), 0) FROM notes WHERE key = one.value)) FROM json_each(?) AS one)
  ) AS last`
  return sql.exec<{ last: number }>(query, JSON.stringify(notes.map(({ key }) => key))).one().last
}

export function addNotes(sql: Sql, notes: readonly Note[]): void {
  for (const note of notes.filter(({ copied }) => copied)) {
    const { key, value, at = Date.now(), turn = null } = note
    const row = [key, lastPosition(sql, [note]) + 1, value, at, expiryOf(note, at), turn]
    sql.exec('INSERT INTO notes VALUES (?, ?, ?, ?, ?, ?)', ...row)
  }
  addFacts(
    sql,
    notes.filter(({ copied }) => !copied),
  )
}

function addFacts(sql: Sql, notes: readonly Note[]): void {
  if (notes.length === 0) return
  const now = Date.now()
  const last = lastPosition(sql, notes)
  const rows = JSON.stringify(
    notes.map((note, index) => {
      const { key, value, at = now, turn } = note
      return [key, last + 1 + index, value, at, expiryOf(note, at), turn]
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
      'SELECT position FROM notes WHERE key = +?1 ORDER BY position DESC LIMIT 1 OFFSET 0 + ?2'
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

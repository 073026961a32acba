import type { NewEvent } from '../audit/event.ts'
import type { Sql } from '../storage/ports.ts'
import type { Beginning, PastCall } from './protocol.ts'

// Writes and tasks that have been claimed and have not ended. A row is made before the handler
// starts, so a call that is cut off still leaves its record.

export function begin(
  sql: Sql,
  session: string,
  callId: string,
  { call, event, holdMs }: Beginning,
  now: number,
): void {
  const values = [
    callId,
    session,
    JSON.stringify(call),
    JSON.stringify(event),
    holdMs,
    now + holdMs,
  ]
  sql.exec('INSERT OR REPLACE INTO begun VALUES (?, ?, ?, ?, ?, ?)', ...values)
}

/** Removes a call's row, and gives what it held. */
export function end(
  sql: Sql,
  callId: string,
): { session: string; call: PastCall; event: NewEvent } | undefined {
  const [row] = sql
    .exec<{ session: string; call: string; event: string }>(
      'DELETE FROM begun WHERE call_id = ? RETURNING *',
      callId,
    )
    .toArray()
  return row && { session: row.session, call: JSON.parse(row.call), event: JSON.parse(row.event) }
}

export function hasBegun(sql: Sql, callId: string): boolean {
  return sql.exec('SELECT 1 FROM begun WHERE call_id = ?', callId).toArray().length > 0
}

export function postpone(sql: Sql, callId: string, due: number): void {
  sql.exec('UPDATE begun SET due = ? WHERE call_id = ?', due, callId)
}

/** Each runner of a task has the whole of the tool's time. */
export function restart(sql: Sql, callId: string, now: number): void {
  sql.exec('UPDATE begun SET due = ? + hold WHERE call_id = ?', now, callId)
}

export function overdue(sql: Sql, now: number): string[] {
  const rows = sql.exec<{ call_id: string }>(
    'SELECT call_id FROM begun WHERE due <= ? ORDER BY due',
    now,
  )
  return rows.toArray().map((row) => row.call_id)
}

export function nextDue(sql: Sql): number | undefined {
  return (
    sql.exec<{ due: number | null }>('SELECT min(due) AS due FROM begun').one().due ?? undefined
  )
}

/** A session's other calls that are under way, as its history shows them. */
export function underWay(sql: Sql, session: string, callId: string): PastCall[] {
  const query = "SELECT call FROM begun WHERE session = ? AND call_id != ? ORDER BY call ->> 'at'"
  return sql
    .exec<{ call: string }>(query, session, callId)
    .toArray()
    .map(({ call }) => JSON.parse(call))
}

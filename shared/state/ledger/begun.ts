import type { Sql } from '../storage/ports.ts'
import { pinOwed } from './pins.ts'
import type { Beginning, Closing, PastCall } from './protocol.ts'

// Writes and tasks that have been claimed and have not ended. A row is made before the handler
// starts, so a call that is cut off still leaves its record.

/** The row of a keyed write that has ended is left to be written over, while there are no more than this. */
const SPARE_ROWS = 16

/** A key that is held in its write's row. */
export type HeldKey = { name: string; fingerprint: string; names: string; deadline: number }

const SLOT = `coalesce(
  (SELECT slot FROM begun WHERE call_id = ?1),
  (SELECT slot FROM begun WHERE NOT EXISTS (SELECT 1 FROM under_way WHERE slot = begun.slot))
)`

export function begin(
  sql: Sql,
  { session, callId }: { session: string; callId: string },
  { call, event, holdMs }: Beginning,
  key: HeldKey | undefined,
): void {
  const { name = null, fingerprint = null, names = null, deadline = null } = key ?? {}
  sql.exec(
    `INSERT OR REPLACE INTO begun VALUES (${SLOT}, ?1, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL, NULL)`,
    ...[callId, session, holdMs, Date.now() + holdMs, name, fingerprint, names, deadline],
    ...[JSON.stringify(call), JSON.stringify(event)],
  )
  pinOwed(sql)
}

/** A key outlives its write's row, settled or not. */
function keepHeldKey(sql: Sql, callId: string): void {
  const key = 'SELECT key FROM under_way WHERE call_id = ?'
  sql.exec(`INSERT OR IGNORE INTO kept_keys SELECT * FROM all_keys WHERE name = (${key})`, callId)
}

type Row = { session: string; call: string | null; event: string }
/** `call` is absent once the call is in the history. */
type Ended = Pick<Beginning, 'event'> & { session: string; call: PastCall | undefined }

/** Ends a call that is under way, and gives what its row held. */
export function end(sql: Sql, callId: string): Ended | undefined {
  const [row] = sql.exec<Row>('SELECT * FROM under_way WHERE call_id = ?', callId).toArray()
  if (row) keepHeldKey(sql, callId)
  // Keeping a settled key has ended the call, and its row is then spare. Any other row has to go.
  const drop = 'DELETE FROM begun WHERE call_id = ? AND (SELECT count(*) FROM begun) > ?'
  sql.exec(drop, callId, row && hasBegun(sql, callId) ? 0 : SPARE_ROWS)
  if (!row) return undefined
  return {
    session: row.session,
    call: row.call === null ? undefined : JSON.parse(row.call),
    event: JSON.parse(row.event),
  }
}

/** For a call that has ended, whose event may not be in the log yet. Its row keeps that, and settles its key. */
export function holdEnding(sql: Sql, { callId, unconfirmed, effect, key }: Closing): void {
  const hold = 'UPDATE begun SET call = NULL, event = ?, state = ?, reply = ? WHERE call_id = ?'
  sql.exec(hold, JSON.stringify(unconfirmed), key ? effect : null, key?.reply ?? null, callId)
}

export function hasBegun(sql: Sql, callId: string): boolean {
  return sql.exec('SELECT 1 FROM under_way WHERE call_id = ?', callId).toArray().length > 0
}

export function postpone(sql: Sql, callId: string, due: number): void {
  sql.exec('UPDATE begun SET due = ? WHERE call_id = ?', due, callId)
}

/** Each runner of a task has the whole of the tool's time. */
export function restart(sql: Sql, callId: string): void {
  sql.exec('UPDATE begun SET due = ? + hold WHERE call_id = ?', Date.now(), callId)
}

export function overdue(sql: Sql): string[] {
  const rows = sql.exec<{ call_id: string }>(
    'SELECT call_id FROM under_way WHERE due <= ? ORDER BY due',
    Date.now(),
  )
  return rows.toArray().map((row) => row.call_id)
}

export function nextDue(sql: Sql): number | undefined {
  return (
    sql.exec<{ due: number | null }>('SELECT min(due) AS due FROM under_way').one().due ?? undefined
  )
}

/** A session's other calls that are under way, as its history shows them. */
export function underWay(sql: Sql, session: string, callId: string): PastCall[] {
  const query = `SELECT call FROM under_way
    WHERE session = +? AND call_id != ? AND call IS NOT NULL ORDER BY call ->> 'at'`
  return sql
    .exec<{ call: string }>(query, session, callId)
    .toArray()
    .map(({ call }) => JSON.parse(call))
}

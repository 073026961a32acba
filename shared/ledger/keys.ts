import { type Closing, type KeyClaim, type KeyState, RETENTION_MS } from './protocol.ts'

/** A key cannot be dropped early without risking a second effect, so a full ledger takes no new one. */
const MAX_DATABASE_BYTES = 2 ** 30

type Row = {
  fingerprint: string
  call_id: string
  /** `reserved` is before the handler, and `running` is from just before it starts. */
  state: 'reserved' | 'running' | 'done' | 'unknown'
  deadline: number
  reply: string
}

function standing(row: Row, fingerprint: string, now: number): KeyState | undefined {
  const overdue = now >= row.deadline
  // Its holder died before the handler, so nothing happened and the key is free.
  if (row.state === 'reserved' && overdue) return undefined
  if (row.fingerprint !== fingerprint) return { state: 'conflict' }
  if (row.state === 'done') return { state: 'done', reply: row.reply }
  return { state: row.state === 'unknown' || overdue ? 'unknown' : 'running' }
}

export function claimKey(
  sql: SqlStorage,
  key: KeyClaim,
  callId: string,
  claim: boolean,
  now: number,
): KeyState {
  const [row] = sql
    .exec<Row>('SELECT * FROM keys WHERE name = ? AND expires > ?', key.name, now)
    .toArray()
  const taken = row && row.call_id !== callId && standing(row, key.fingerprint, now)
  if (taken) return taken
  if (sql.databaseSize > MAX_DATABASE_BYTES) throw new Error("This user's ledger is full")
  const values = [
    key.name,
    key.fingerprint,
    callId,
    claim ? 'running' : 'reserved',
    now + key.holdMs,
  ]
  sql.exec(
    "INSERT OR REPLACE INTO keys VALUES (?, ?, ?, ?, ?, '', ?)",
    ...values,
    now + key.holdMs + RETENTION_MS,
  )
  return { state: 'yours' }
}

export function settleKey(sql: SqlStorage, { key, callId, effect }: Closing): void {
  if (!key) return
  if (effect === 'stopped' || effect === 'declined') {
    sql.exec('DELETE FROM keys WHERE name = ? AND call_id = ?', key.name, callId)
  } else {
    sql.exec(
      'UPDATE keys SET state = ?, reply = ? WHERE name = ? AND call_id = ?',
      effect,
      key.reply,
      key.name,
      callId,
    )
  }
}

import type { Sql } from '../storage/ports.ts'
import {
  type Closing,
  type KeyClaim,
  type KeyStanding,
  type KeyState,
  RETENTION_MS,
} from './protocol.ts'
import { taskById } from './task-rows.ts'

type Row = {
  fingerprint: string
  call_id: string
  /** `reserved` is before the handler, and `running` is from just before it starts. */
  state: 'reserved' | 'running' | 'done' | 'unknown'
  deadline: number
  reply: string
}

function standing(sql: Sql, row: Row, now: number): KeyStanding | undefined {
  const overdue = now >= row.deadline
  // Its holder died before the handler, so nothing happened and the key is free.
  if (row.state === 'reserved' && overdue) return undefined
  const holder = { callId: row.call_id, task: taskById(sql, row.call_id, now) }
  if (row.state === 'done') return { ...holder, state: 'done', reply: row.reply }
  return { ...holder, state: row.state === 'unknown' || overdue ? 'unknown' : 'running' }
}

export function claimKey(
  sql: Sql,
  key: KeyClaim,
  callId: string,
  claim: boolean,
  now: number,
): KeyState {
  const [row] = sql
    .exec<Row>('SELECT * FROM keys WHERE name = ? AND expires > ?', key.name, now)
    .toArray()
  const taken = row && row.call_id !== callId && standing(sql, row, now)
  if (taken) {
    const { fingerprint } = row
    return fingerprint === key.fingerprint
      ? taken
      : { state: 'conflict', fingerprint, otherwise: taken }
  }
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

export function settleKey(sql: Sql, { key, callId, effect }: Closing): void {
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

import type { Sql } from '../storage/ports.ts'
import type { HeldKey } from './begun.ts'
import {
  type Closing,
  firstName,
  type KeyClaim,
  type KeyStanding,
  type KeyState,
  RETENTION_MS,
} from './protocol.ts'
import { taskById } from './task-rows.ts'

type Row = {
  fingerprint: string
  names: string | null
  call_id: string
  /** `reserved` is before the handler, and `running` is from just before it starts. */
  state: 'reserved' | 'running' | 'done' | 'unknown'
  deadline: number
  expires: number
  reply: string
}

function standing(sql: Sql, row: Row): KeyStanding | undefined {
  const overdue = Date.now() >= row.deadline
  // Its holder died before the handler, so nothing happened and the key is free.
  if (row.state === 'reserved' && overdue) return undefined
  const holder = { callId: row.call_id, task: taskById(sql, row.call_id) }
  if (row.state === 'done') return { ...holder, state: 'done', reply: row.reply }
  return { ...holder, state: row.state === 'unknown' || overdue ? 'unknown' : 'running' }
}

/** What another call has made of a key. Otherwise the key is this one's to take, and is cleared for it. */
export function keyState(
  sql: Sql,
  { name, fingerprint: names }: KeyClaim,
  callId: string,
): KeyState {
  const [row] = sql.exec<Row>('SELECT * FROM all_keys WHERE name = ?', name).toArray()
  const taken = row && row.call_id !== callId && row.expires > Date.now() && standing(sql, row)
  if (taken) {
    // A Worker of release 0.1 sends only the first name.
    if (names === row.names || names === row.fingerprint) return taken
    return { state: 'conflict', fingerprint: row.names ?? row.fingerprint, otherwise: taken }
  }
  if (row) sql.exec('DELETE FROM keys WHERE name = ?', name)
  return { state: 'yours' }
}

export function held({ name, fingerprint: names, holdMs }: KeyClaim): HeldKey {
  return { name, fingerprint: firstName(names), names, deadline: Date.now() + holdMs }
}

export function keepKey(sql: Sql, key: HeldKey, callId: string, claim: boolean): void {
  const { name, fingerprint, names, deadline } = key
  sql.exec(
    `INSERT INTO kept_keys VALUES (?1, ?2, ?3, ?4, ?5, ?5 + ${RETENTION_MS}, ?6, '')`,
    ...[name, fingerprint, callId, claim ? 'running' : 'reserved', deadline, names],
  )
}

export function settleKey(sql: Sql, { key, callId, effect }: Closing): void {
  if (!key) return
  const own = 'WHERE name = ? AND call_id = ?'
  if (effect === 'stopped' || effect === 'declined')
    sql.exec(`DELETE FROM keys ${own}`, key.name, callId)
  // Its write's row may have settled it already.
  else
    sql.exec(
      `UPDATE keys SET state = ?, reply = ? ${own} AND state != ?1`,
      effect,
      key.reply,
      key.name,
      callId,
    )
}

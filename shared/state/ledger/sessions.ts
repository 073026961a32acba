import type { Lineage, Revocation } from '../../core/session.ts'
import type { Remote, Sql } from '../storage/ports.ts'
import { NONCE_MS } from './protocol.ts'

function revoke(sql: Sql, session: string, { through, expires }: Revocation): void {
  sql.exec('INSERT OR REPLACE INTO revocations VALUES (?, ?, ?)', session, through, expires * 1000)
}

export function isRevoked(
  sql: Sql,
  { sessions: [own = '', parent = own], issuedAt }: Lineage,
): boolean {
  return (
    sql
      .exec(
        'SELECT 1 FROM revocations WHERE session IN (?, ?) AND through >= ?',
        own,
        parent,
        issuedAt,
      )
      .toArray().length > 0
  )
}

/** Whether this call is the first to show the nonce. */
export function useNonce(sql: Sql, nonce: string, callId: string): boolean {
  sql.exec('INSERT OR IGNORE INTO nonces VALUES (?, ?, ?)', nonce, callId, Date.now() + NONCE_MS)
  return (
    sql.exec('SELECT 1 FROM nonces WHERE nonce = ? AND call_id = ?', nonce, callId).toArray()
      .length > 0
  )
}

export const SESSIONS = { revoke, isRevoked }

/** Which of a user's sessions have been ended. */
export type SessionStore = Remote<typeof SESSIONS>

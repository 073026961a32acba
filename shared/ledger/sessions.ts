import type { Lineage, Revocation } from '../core/session.ts'

export function revoke(sql: SqlStorage, session: string, { through, expires }: Revocation): void {
  sql.exec('INSERT OR REPLACE INTO revocations VALUES (?, ?, ?)', session, through, expires * 1000)
}

export function isRevoked(
  sql: SqlStorage,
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
export function useNonce(sql: SqlStorage, nonce: string, callId: string, expires: number): boolean {
  sql.exec('INSERT OR IGNORE INTO nonces VALUES (?, ?, ?)', nonce, callId, expires)
  return (
    sql.exec('SELECT 1 FROM nonces WHERE nonce = ? AND call_id = ?', nonce, callId).toArray()
      .length > 0
  )
}

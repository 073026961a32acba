import type { Passkey, StoredPasskey } from '../passkeys/store.ts'

const MAX_PASSKEYS = 10
const MAX_CHALLENGES = 100
const CHALLENGE_MS = 5 * 60_000

export function listPasskeys(sql: SqlStorage): StoredPasskey[] {
  return sql
    .exec<{ passkey: string }>('SELECT passkey FROM passkeys ORDER BY rowid')
    .toArray()
    .map(({ passkey }) => JSON.parse(passkey))
}

/** Without the word of a passkey that the user already has, only a first one can be added. */
export function addPasskey(sql: SqlStorage, passkey: StoredPasskey, vouched: boolean): boolean {
  const held = listPasskeys(sql)
  if (held.length >= (vouched ? MAX_PASSKEYS : 1) || held.some(({ id }) => id === passkey.id))
    return false
  sql.exec('INSERT INTO passkeys VALUES (?, ?)', passkey.id, JSON.stringify(passkey))
  return true
}

export function changePasskey(sql: SqlStorage, id: string, change: Partial<Passkey>): boolean {
  return (
    sql.exec(
      'UPDATE passkeys SET passkey = json_patch(passkey, ?) WHERE id = ?',
      JSON.stringify(change),
      id,
    ).rowsWritten > 0
  )
}

export function removePasskeys(sql: SqlStorage, id: string | undefined): boolean {
  return sql.exec('DELETE FROM passkeys WHERE ?1 IS NULL OR id = ?1', id ?? null).rowsWritten > 0
}

/** A counter that fails to rise means that two devices hold the key, and it is trusted no more. */
export function usePasskey(sql: SqlStorage, id: string, counter: number, now: number): boolean {
  const passkey = listPasskeys(sql).find((held) => held.id === id)
  if (!passkey || passkey.cloned) return false
  // Synced passkeys have no counter, and always say 0.
  const cloned = (counter > 0 || passkey.counter > 0) && counter <= passkey.counter
  changePasskey(sql, id, cloned ? { cloned } : { counter, usedAt: new Date(now).toISOString() })
  return !cloned
}

export function addChallenge(
  sql: SqlStorage,
  challenge: string,
  purpose: string,
  now: number,
): void {
  sql.exec('INSERT INTO challenges VALUES (?, ?, ?)', challenge, purpose, now + CHALLENGE_MS)
  sql.exec(
    'DELETE FROM challenges WHERE rowid <= (SELECT max(rowid) FROM challenges) - ?',
    MAX_CHALLENGES,
  )
}

export function takeChallenge(
  sql: SqlStorage,
  challenge: string,
  purpose: string,
  now: number,
): boolean {
  return (
    sql.exec(
      'DELETE FROM challenges WHERE challenge = ? AND purpose = ? AND expires > ?',
      challenge,
      purpose,
      now,
    ).rowsWritten > 0
  )
}

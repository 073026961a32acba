import type { Remote, Sql } from '../storage/ports.ts'

export interface Passkey {
  id: string
  name: string
  createdAt: string
  usedAt?: string
  counter: number
  /** Its counter went backwards, so a copy exists. It no longer works. */
  cloned: boolean
}

export interface StoredPasskey extends Passkey {
  /** COSE, in base64. */
  publicKey: string
}

const MAX_PASSKEYS = 10
const MAX_CHALLENGES = 100
const CHALLENGE_MS = 5 * 60_000

export function passkeys(sql: Sql): StoredPasskey[] {
  return sql
    .exec<{ passkey: string }>('SELECT passkey FROM passkeys ORDER BY rowid')
    .toArray()
    .map(({ passkey }) => JSON.parse(passkey))
}

/** Without the word of a passkey that the user already has, only a first one can be added. */
function addPasskey(sql: Sql, passkey: StoredPasskey, vouched: boolean): boolean {
  const held = passkeys(sql)
  if (held.length >= (vouched ? MAX_PASSKEYS : 1) || held.some(({ id }) => id === passkey.id))
    return false
  sql.exec('INSERT INTO passkeys VALUES (?, ?)', passkey.id, JSON.stringify(passkey))
  return true
}

function changePasskey(sql: Sql, id: string, change: Partial<Passkey>): boolean {
  return (
    sql.exec(
      'UPDATE passkeys SET passkey = json_patch(passkey, ?) WHERE id = ?',
      JSON.stringify(change),
      id,
    ).rowsWritten > 0
  )
}

function renamePasskey(sql: Sql, id: string, name: string): boolean {
  return changePasskey(sql, id, { name })
}

/** One, or without an id all of them. */
function removePasskeys(sql: Sql, id?: string): boolean {
  return sql.exec('DELETE FROM passkeys WHERE ?1 IS NULL OR id = ?1', id ?? null).rowsWritten > 0
}

/** A counter that fails to rise means that two devices hold the key, and it is trusted no more. */
function usePasskey(sql: Sql, id: string, counter: number): boolean {
  const passkey = passkeys(sql).find((held) => held.id === id)
  if (!passkey || passkey.cloned) return false
  // Synced passkeys have no counter, and always say 0.
  const cloned = (counter > 0 || passkey.counter > 0) && counter <= passkey.counter
  changePasskey(sql, id, cloned ? { cloned } : { counter, usedAt: new Date().toISOString() })
  return !cloned
}

function addChallenge(sql: Sql, challenge: string, purpose: string): void {
  sql.exec('INSERT INTO challenges VALUES (?, ?, ?)', challenge, purpose, Date.now() + CHALLENGE_MS)
  sql.exec(
    'DELETE FROM challenges WHERE rowid <= (SELECT max(rowid) FROM challenges) - ?',
    MAX_CHALLENGES,
  )
}

/** A challenge works once, and for the purpose that it was made for. */
function takeChallenge(sql: Sql, challenge: string, purpose: string): boolean {
  return (
    sql.exec(
      'DELETE FROM challenges WHERE challenge = ? AND purpose = ? AND expires > ?',
      challenge,
      purpose,
      Date.now(),
    ).rowsWritten > 0
  )
}

export const PASSKEYS = {
  passkeys,
  addPasskey,
  renamePasskey,
  removePasskeys,
  usePasskey,
  addChallenge,
  takeChallenge,
}

/** A user's passkeys. */
export type PasskeyStore = Remote<typeof PASSKEYS>

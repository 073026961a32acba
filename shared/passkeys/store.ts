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

/** The part of a user's ledger that keeps their passkeys. */
export interface PasskeyStore {
  passkeys(): Promise<StoredPasskey[]>
  addPasskey(passkey: StoredPasskey, vouched: boolean): Promise<boolean>
  renamePasskey(id: string, name: string): Promise<boolean>
  /** One, or without an id all of them. */
  removePasskeys(id?: string): Promise<boolean>
  usePasskey(id: string, counter: number): Promise<boolean>
  addChallenge(challenge: string, purpose: string): Promise<void>
  /** A challenge works once, and for the purpose that it was made for. */
  takeChallenge(challenge: string, purpose: string): Promise<boolean>
}

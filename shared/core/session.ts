/** How an agent's token is narrower than the user's token that it was traded for. */
export interface Grant {
  /** The user's own session. Revoking it ends this one too. */
  readonly parent: string
  readonly tools: readonly string[]
  /** For each tool and field, the only values allowed. */
  readonly arguments: Readonly<
    Record<string, Readonly<Record<string, readonly (string | number | boolean)[]>>>
  >
  readonly task?: string
  /** When the user's token expires, in seconds. No refresh goes past it. */
  readonly until: number
}

/** Who is calling. It comes from a verified credential and from nowhere else. */
export interface Session {
  readonly tenant: string
  readonly user: string
  readonly id: string
  readonly scopes: readonly string[]
  readonly roles: readonly string[]
  /** Of the credential, in seconds since 1970, where it says. */
  readonly issuedAt?: number
  readonly expiresAt?: number
  readonly grant?: Grant
}

/** The sessions whose revocation ends a credential, and when it was issued, in seconds. */
export interface Lineage {
  sessions: string[]
  issuedAt: number
}

export function lineageOf({ id, grant, issuedAt = 0 }: Session): Lineage {
  return { sessions: grant ? [id, grant.parent] : [id], issuedAt }
}

export interface Revocation {
  /** Credentials issued up to this second are dead. */
  through: number
  /** When it may be forgotten, in seconds. */
  expires: number
}

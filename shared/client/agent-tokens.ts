export interface AgentToken {
  token: string
  session: string
  expiresAt: string
  tools: string[]
}

/** A token is replaced this long before it expires. */
const MARGIN_MS = 60_000
/** And at least this often, since this machine's clock may be behind. */
const MAX_AGE_MS = 300_000

/** Gives a token that is good now, and trades for another only when it must. */
export function keptFresh(trade: () => Promise<AgentToken>): () => Promise<string> {
  let held: { token: string; until: number } | undefined
  return async () => {
    if (held && Date.now() < held.until) return held.token
    const { token, expiresAt } = await trade()
    held = { token, until: Math.min(Date.parse(expiresAt) - MARGIN_MS, Date.now() + MAX_AGE_MS) }
    return token
  }
}

import type { JWTPayload } from 'jose'

// Microsoft Entra is one issuer for many directories, whose name has a gap for each one's id.

const GAP = '{tenantid}'

export function hasDirectories(issuer: string): boolean {
  return issuer.includes(GAP)
}

/** Whether a token names this issuer, with the token's own `tid` in any gap. */
export function isFrom(issuer: string, { iss, tid }: JWTPayload): boolean {
  if (!hasDirectories(issuer)) return issuer === iss
  return typeof tid === 'string' && /^[\w-]+$/.test(tid) && issuer.replace(GAP, tid) === iss
}

/** Where an issuer's metadata is. */
export function addressOf(issuer: string): string {
  return issuer.replace(GAP, 'common')
}

/** One that names the token's directory wins over one that has a gap for it. */
export function issuerOf<T extends { issuer: string }>(
  claims: JWTPayload,
  issuers: readonly T[],
): T | undefined {
  const fitting = issuers.filter(({ issuer }) => isFrom(issuer, claims))
  return fitting.find(({ issuer }) => !hasDirectories(issuer)) ?? fitting[0]
}

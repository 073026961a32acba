import type { JWTPayload } from 'jose'
import { isRecord } from '../../shared/core/json.ts'
import { claimNamed, claimText, PARTS, type Part, partOf } from '../../shared/identity/claims.ts'
import type { Issuer } from '../../shared/identity/trust.ts'
import { settingOf } from './keys.ts'
import { listOf, quoted } from './report.ts'

const OTHERWISE: Record<Part, string> = {
  tenant:
    ' If all its users are of one tenant, set JWT_TENANT, or give the issuer a "tenant" in JWT_ISSUERS.',
  user: '',
  session: ' If the issuer has no sessions, name the claim of the user.',
}

/** Names only, with the paths into a claim that holds others. */
function namesIn(claims: JWTPayload): string[] {
  return Object.entries(claims).flatMap(([name, value]) =>
    isRecord(value) ? Object.keys(value).map((key) => `${name}.${key}`) : name,
  )
}

/** `setting` is the one that says where the part is. */
export function lacks(part: Part, claims: JWTPayload, setting: string): string {
  return `Set ${setting} to the claim that names the ${part}. The token has ${listOf(namesIn(claims))}.${OTHERWISE[part]}`
}

function partFault(part: Part, claims: JWTPayload, issuer: Issuer): string[] {
  const names = issuer.claims[part]
  const values = names.map((name) => claimNamed(claims, name))
  if (partOf(part, claims, issuer)) return []
  const state = values.some((value) => value !== undefined)
    ? 'is not a string of 1 to 256 characters, or a whole number of up to 15 digits'
    : 'is missing'
  const cure = lacks(part, claims, settingOf(issuer, `claims.${part}`))
  return [`The token names no ${part}: its claim ${listOf(names, ' or ')} ${state}. ${cure}`]
}

/** Why the claims of a verified token made no session. */
export function claimFaults(claims: JWTPayload, issuer: Issuer): string[] {
  const { keySetting, tenants } = issuer
  const unmet = Object.entries(issuer.require).flatMap(([name, allowed]) => {
    const value = claimText(claims, name)
    if (allowed.some((item) => item === value)) return []
    return `The token's claim ${quoted(name)} is ${quoted(value)}, and ${keySetting}.require wants ${listOf(allowed, ' or ')}. Add the value there, or get a token that has it.`
  })
  const tenant = partOf('tenant', claims, issuer)
  const foreign =
    tenant && tenants && !tenants.includes('*') && !tenants.includes(tenant)
      ? [
          `The issuer may not speak for the tenant ${quoted(tenant)}. Add it to ${keySetting}.tenants.`,
        ]
      : []
  return [...unmet, ...foreign, ...PARTS.flatMap((part) => partFault(part, claims, issuer))]
}

import type { Contract } from '../contract/contract.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import type { Settings } from '../settings/worker.ts'

export function requireScopes(session: Session, scopes: readonly string[]): Refusal | undefined {
  const missing = scopes.filter((scope) => !session.scopes.includes(scope))
  if (missing.length === 0) return undefined
  return refuse('forbidden', `This session lacks the scope ${missing.join(', ')}. Do not retry.`)
}

export function isEnabled(tenant: string, tool: string, { TENANT_TOOLS }: Settings): boolean {
  const allowed = TENANT_TOOLS[Object.hasOwn(TENANT_TOOLS, tenant) ? tenant : '*'] ?? []
  return allowed.includes('*') || allowed.includes(tool)
}

/** Decides both whether a call may go on and whether a tool is listed. */
export function authorise(
  session: Session,
  { name, scopes, roles }: Contract,
  settings: Settings,
): Refusal | undefined {
  if (!isEnabled(session.tenant, name, settings)) {
    const detail = 'TENANT_TOOLS does not list it'
    return refuse('forbidden', 'This tool is not enabled for this tenant.', { detail })
  }
  if (session.grant && !session.grant.tools.includes(name)) {
    return refuse('forbidden', 'This session was not granted this tool. Do not retry.')
  }
  if (roles.length > 0 && !roles.some((role) => session.roles.includes(role))) {
    return refuse('forbidden', `This tool needs the role ${roles.join(' or ')}. Do not retry.`)
  }
  return requireScopes(session, scopes)
}

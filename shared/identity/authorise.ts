import type { Contract } from '../contract/contract.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import type { Settings } from '../settings/worker.ts'
import type { InForce } from '../state/controls/rules.ts'

export const MANAGE_CONTROLS = 'controls:manage'
export const DECIDE = 'approvals:decide'
export const CONFIRM = 'approvals:confirm'

export const OPERATOR_SCOPES = ['audit:read', DECIDE, MANAGE_CONTROLS]
/** No token that is made for an agent has one of these. */
export const PEOPLES_SCOPES = [...OPERATOR_SCOPES, CONFIRM, 'passkeys:reset']

export function requireScopes(session: Session, scopes: readonly string[]): Refusal | undefined {
  const missing = scopes.filter((scope) => !session.scopes.includes(scope))
  if (missing.length === 0) return undefined
  return refuse('forbidden', `This session lacks the scope ${missing.join(', ')}. Do not retry.`)
}

export function configuredTools(tenant: string, { TENANT_TOOLS }: Settings): string[] {
  return TENANT_TOOLS[Object.hasOwn(TENANT_TOOLS, tenant) ? tenant : '*'] ?? []
}

export function allows(tools: readonly string[], tool: string): boolean {
  return tools.includes('*') || tools.includes(tool)
}

export function isEnabled(
  tenant: string,
  tool: string,
  settings: Settings,
  { own }: InForce,
): boolean {
  return allows(own?.tools ?? configuredTools(tenant, settings), tool)
}

/** Whether a session has the use of a tool at all, be that paused or not. */
export function checkAccess(
  session: Session,
  { name, scopes, roles }: Contract,
  settings: Settings,
  rules: InForce,
): Refusal | undefined {
  if (!isEnabled(session.tenant, name, settings, rules)) {
    const detail = `${rules.own?.tools ? "The tenant's stored list" : 'TENANT_TOOLS'} does not list it`
    return refuse('forbidden', 'This tool is not enabled for this tenant.', { detail })
  }
  if (session.grant && !allows(session.grant.tools, name)) {
    return refuse('forbidden', 'This session was not granted this tool. Do not retry.')
  }
  if (roles.length > 0 && !roles.some((role) => session.roles.includes(role))) {
    return refuse('forbidden', `This tool needs the role ${roles.join(' or ')}. Do not retry.`)
  }
  return requireScopes(session, scopes)
}

function checkPauses(
  { tenant, user }: Session,
  tool: string,
  { own, everywhere }: InForce,
): Refusal | undefined {
  const what =
    (own?.paused[`tenant:${tenant}`] && 'all tools for this tenant') ??
    (own?.paused[`user:${user}`] && 'all tools for this user') ??
    ((own?.paused[`tool:${tool}`] ?? everywhere?.paused[`tool:${tool}`]) && 'this tool')
  return (
    what &&
    refuse(
      'forbidden',
      `An operator has paused ${what}. Do not retry, or look for another way: tell the user. Calls from before the pause may have taken effect.`,
    )
  )
}

/** Decides both whether a call may go on and whether a tool is listed. */
export function authorise(
  session: Session,
  contract: Contract,
  settings: Settings,
  rules: InForce,
): Refusal | undefined {
  return (
    checkAccess(session, contract, settings, rules) ?? checkPauses(session, contract.name, rules)
  )
}

import type { Contract } from '../../shared/contract/contract.ts'
import type { Session } from '../../shared/core/session.ts'
import { allows, authorise, isEnabled } from '../../shared/identity/authorise.ts'
import type { Settings } from '../../shared/settings/worker.ts'
import { type Finding, listOf, note, ok, quoted, type Report, wrong } from './report.ts'

/** Only a gateway knows what an operator has set. */
const NO_CONTROLS = { own: undefined, everywhere: undefined }

const NO_SESSION =
  "It names no session, so all of this user's conversations share their reads, history, budgets and approvals. `client.conversation(name)` keeps them apart."

export function allowedTools(
  session: Session,
  contracts: readonly Contract[],
  settings: Settings,
): string[] {
  return contracts
    .filter((contract) => !authorise(session, contract, settings, NO_CONTROLS))
    .map(({ name }) => name)
}

export function lackingScopes({ scopes }: Session, needed: readonly string[]): string | undefined {
  const missing = needed.filter((scope) => !scopes.includes(scope))
  if (missing.length === 0) return undefined
  return `The token lacks the scope ${listOf(missing)}. Ask the issuer for it, or see "scopes" and "scopePrefix" in JWT_ISSUERS. "claims.scopes" there can name another claim, such as "permissions".`
}

export function notEnabled({ tenant }: Session): string {
  return `Allow the tenant ${quoted(tenant)} in TENANT_TOOLS, or with \`toolward controls\`.`
}

function reasons(
  session: Session,
  { name, scopes, roles }: Contract,
  settings: Settings,
): string[] {
  if (session.grant && !allows(session.grant.tools, name))
    return ['The agent token was narrowed to other tools.']
  const lacksRole = roles.length > 0 && !roles.some((role) => session.roles.includes(role))
  const found = [
    !isEnabled(session.tenant, name, settings, NO_CONTROLS) &&
      `Not enabled. ${notEnabled(session)}`,
    lackingScopes(session, scopes),
    lacksRole &&
      `The token lacks the role ${listOf(roles, ' or ')}. Grant it, or check JWT_ROLES_CLAIM or "claims" in JWT_ISSUERS.`,
  ].filter((reason) => typeof reason === 'string')
  return found.length > 0
    ? found
    : ['The settings here allow it. See `toolward controls`, or deploy them.']
}

/** Why the other tools are out of reach, with those that share a reason together. */
export function withheld(
  session: Session,
  contracts: readonly Contract[],
  settings: Settings,
): string[] {
  const pairs = contracts.flatMap((contract) =>
    reasons(session, contract, settings).map((reason) => ({ reason, name: contract.name })),
  )
  return Array.from(
    Map.groupBy(pairs, ({ reason }) => reason),
    ([reason, tools]) => `It may not call ${tools.map(({ name }) => name).join(', ')}. ${reason}`,
  )
}

/** A token that may call some tools and not others is usual. One that may call none is no use. */
export function accepted(session: Session, tools: string[], limits: readonly string[]): Report {
  const { tenant, user, id, scopes, roles } = session
  const findings: Finding[] = [
    ok(
      'token',
      `It is accepted, as user ${quoted(user)} of tenant ${quoted(tenant)}, in session ${quoted(id)}.\nScopes: ${listOf(scopes)}. Roles: ${listOf(roles)}.`,
    ),
    ...(id === user ? [note('token', NO_SESSION)] : []),
    tools.length > 0
      ? ok('tools', `It may call ${tools.join(', ')}.`)
      : wrong('tools', 'It may call no tool.'),
    ...limits.map((limit) => note('tools', limit)),
  ]
  return { findings, session, tools }
}

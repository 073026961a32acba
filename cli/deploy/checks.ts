import { BlockList, isIP } from 'node:net'
import { readSettings } from '../../shared/settings/worker.ts'
import { misfits } from '../check/config.ts'
import { platformWarnings } from '../check/platform.ts'
import type { Problems } from '../hazards.ts'
import type { WorkerPlan } from '../plan.ts'
import type { Project } from '../project.ts'
import type { Values } from '../settings.ts'
import { SETTINGS } from '../settings.ts'
import { draftProblems, viewProblems } from '../views.ts'

// What can be known to be wrong with a deployment, without an account.

export const MAX_VARIABLE_BYTES = 5 * 1024
/** Variables and secrets together. */
const MAX_VARIABLES = { free: 64, paid: 128 }
const FREE_WORKERS = 100

const PRIVATE = new BlockList()
for (const range of [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.168.0.0/16',
  '::/127',
  'fc00::/7',
  'fe80::/10',
]) {
  const [address = '', bits] = range.split('/')
  PRIVATE.addSubnet(address, Number(bits), isIP(address) === 4 ? 'ipv4' : 'ipv6')
}

/** Whether this is an address on the developer's own machine or network. */
function isOutOfReach(value: unknown): boolean {
  const host = URL.parse(String(value))?.hostname.replace(/^\[|[\].]$/g, '') ?? ''
  const family = isIP(host)
  if (family) return PRIVATE.check(host, family === 4 ? 'ipv4' : 'ipv6')
  return /(?:^|\.)(?:localhost|local|docker\.internal)$/.test(host)
}

/** The settings whose addresses a Worker fetches. */
function fetchedUrls(values: Values): [name: string, url: unknown][] {
  const issuers = readSettings(values).settings.JWT_ISSUERS.filter(({ publicKey }) => !publicKey)
  const hasKey = values.JWKS_URL || values.JWT_PUBLIC_KEY || values.JWT_SECRET
  return [
    ['JWT_ISSUER', hasKey ? undefined : values.JWT_ISSUER],
    ['JWKS_URL', values.JWKS_URL],
    ['JUDGE_URL', values.JUDGE_URL],
    ['ALERT_WEBHOOK_URL', values.ALERT_WEBHOOK_URL],
    ['APPROVAL_WEBHOOK_URL', values.APPROVAL_WEBHOOK_URL],
    ...issuers.map(({ issuer, jwksUrl }): [string, string] => ['JWT_ISSUERS', jwksUrl ?? issuer]),
  ]
}

function oversized([name, value]: [string, unknown]): string[] {
  const bytes = Buffer.byteLength(typeof value === 'string' ? value : JSON.stringify(value))
  if (bytes <= MAX_VARIABLE_BYTES) return []
  const cure = name.endsWith('TENANT_TOOLS')
    ? '. Keep the default there, and set the tools of single tenants with `toolward controls`'
    : ''
  return [`${name} has ${bytes} bytes, and Cloudflare takes ${MAX_VARIABLE_BYTES}${cure}`]
}

export function checkDeployment(
  project: Project,
  plans: readonly WorkerPlan[],
  values: Values,
): Problems {
  const fit = misfits(project, plans)
  const errors = [
    ...project.config.hazards.errors,
    ...fit.errors,
    ...viewProblems(project),
    ...draftProblems(project),
  ]
  const warnings = [...project.config.hazards.warnings, ...fit.warnings]
  const unreachable = (name: string): string =>
    `${name} is an address on your own machine or network, which a deployed Worker cannot reach`

  for (const [name, url] of fetchedUrls(values)) {
    if (isOutOfReach(url)) errors.push(unreachable(name))
  }
  for (const { name: worker, role, vars, secrets } of plans) {
    const given = Object.entries({ ...vars, ...secrets })
    errors.push(...given.flatMap(oversized))
    const { free, paid } = MAX_VARIABLES
    const many = `${worker} has ${given.length} variables and secrets. Cloudflare takes ${paid}, or ${free} on the Free plan`
    if (given.length > free) (given.length > paid ? errors : warnings).push(many)
    // A tool may have some other use for such an address than to fetch it.
    for (const [name, value] of role === 'tool' ? given : []) {
      if (!(name in SETTINGS) && isOutOfReach(value)) warnings.push(unreachable(name))
    }
  }
  if (plans.length > FREE_WORKERS)
    warnings.push(`This is ${plans.length} Workers, and the Free plan allows ${FREE_WORKERS}`)
  if (!values.TENANT_TOOLS)
    warnings.push('TENANT_TOOLS is not set, so a tenant can call nothing until it is given tools')
  for (const tool of project.tools)
    warnings.push(...platformWarnings(tool).map((line) => `${tool.contract.name}: ${line}`))
  return { errors: [...new Set(errors)], warnings: [...new Set(warnings)] }
}

import type { Contract } from '../../shared/contract/contract.ts'
import { issuerOf } from '../../shared/identity/directories.ts'
import { LOCAL_ISSUER } from '../../shared/identity/keys.ts'
import { AGENT_ISSUER, type Issuer, readTrust } from '../../shared/identity/trust.ts'
import { readSettings, type Settings } from '../../shared/settings/worker.ts'
import type { Io } from '../io.ts'
import { NOT_REACHED } from '../layout.ts'
import { isMounted } from '../project.ts'
import { lastRunning } from '../running.ts'
import { settingsProblem } from '../settings.ts'
import { accepted, allowedTools, withheld } from './access.ts'
import { examineHealth } from './gateway.ts'
import { examineJudge } from './judge.ts'
import { examineKeys } from './keys.ts'
import { decode } from './pasted.ts'
import { type Finding, listOf, note, ok, type Report, wrong } from './report.ts'
import { asInDev, type SetUp } from './set-up.ts'
import { verify } from './token.ts'

function examineTenants({ TENANT_TOOLS }: Settings, contracts: readonly Contract[]): Finding[] {
  const lists = Object.values(TENANT_TOOLS)
  const empty =
    'TENANT_TOOLS is empty, so no tenant may call a tool. {"*": ["*"]} allows all. If you give tenants their tools only with `toolward controls`, say so with {"*": []}.'
  if (lists.length === 0) return [wrong('tenants', empty)]
  const known = new Set(['*', ...contracts.map(({ name }) => name)])
  const unknown = [...new Set(lists.flat())].filter((name) => !known.has(name))
  if (unknown.length === 0) return []
  return [note('tenants', `TENANT_TOOLS names tools that do not exist: ${listOf(unknown)}.`)]
}

function examineBindings({ errors, warnings }: SetUp): Finding[] {
  return [
    ...errors.map((line) => wrong('bindings', `${line}.`)),
    ...warnings.map((line) => note('bindings', `${line}.`)),
    ...(errors.length > 0 ? [] : [ok('bindings', 'All that the tools declare is provided.')]),
  ]
}

async function examineIssuer(issuer: Issuer): Promise<Finding[]> {
  if (issuer.issuer === AGENT_ISSUER) return []
  if (issuer.issuer !== LOCAL_ISSUER) return [await examineKeys(issuer)]
  const text =
    'No issuer is set, so `dev` trusts its local key. To deploy, set JWT_ISSUER and JWT_AUDIENCE.'
  return [note('keys', text)]
}

/** `dev` leaves its address behind when it stops, so silence there is no fault. */
async function examineDev(io: Io, inApp: boolean): Promise<Finding> {
  const running = await lastRunning(io)
  const health = running && (await examineHealth(running.url))
  if (health && !health.isGateway && inApp)
    return wrong('gateway', `${running.url} does not reach the gateway. ${NOT_REACHED}`)
  return health?.isGateway
    ? health.finding
    : note('gateway', '`toolward dev` is not running, so no Worker or store was tried.')
}

async function examineToken(
  token: string,
  issuers: readonly Issuer[],
  contracts: readonly Contract[],
  settings: Settings,
): Promise<Report> {
  const jwt = decode(token)
  if (typeof jwt === 'string') return { findings: [wrong('token', jwt)] }
  const session = await verify(jwt, issuers)
  if (Array.isArray(session)) return { findings: session.map((fault) => wrong('token', fault)) }
  const tools = allowedTools(session, contracts, settings)
  const others = contracts.filter(({ name }) => !tools.includes(name))
  const report = accepted(session, tools, withheld(session, others, settings))
  const header = issuerOf(jwt.claims, issuers)?.header
  if (header !== 'authorization')
    report.findings.push(note('token', `This issuer's tokens must come in the header ${header}.`))
  report.findings.push(
    note('token', 'It was sent nowhere. With --url, a gateway adds revocations and controls.'),
  )
  return report
}

/** Examines the project as `dev` would run it. */
export async function examineHere(
  setUp: SetUp,
  token: string | undefined,
  io: Io,
): Promise<Report> {
  const { project } = setUp
  if (typeof project === 'string')
    return { findings: [wrong('project', `${project}\nTo examine a gateway instead, give --url.`)] }
  const contracts = project.tools.map(({ contract }) => contract)
  const values = await asInDev(setUp, io)
  const problem = await settingsProblem(values, { local: true, inApp: isMounted(project) })
  const { settings, problem: unread } = readSettings(values)
  const trust = problem ?? readTrust(settings, { local: true })
  const issuers = typeof trust === 'string' ? [] : trust

  const [keys, judge, dev] = await Promise.all([
    Promise.all(issuers.map(examineIssuer)),
    unread
      ? []
      : examineJudge(settings, { needed: project.tools.some(({ manifest }) => manifest.judged) }),
    examineDev(io, isMounted(project)),
  ])
  const findings = [
    ok('project', `It loads. Tools: ${contracts.length}.`),
    problem ? wrong('settings', `${problem}.`) : ok('settings', 'They are valid.'),
    ...keys.flat(),
    ...examineBindings(setUp),
    ...(unread ? [] : examineTenants(settings, contracts)),
    ...judge,
    dev,
  ]
  if (token === undefined) return { findings }
  if (problem)
    return {
      findings: [...findings, note('token', 'It cannot be tried until the settings are valid.')],
    }
  const report = await examineToken(token, issuers, contracts, settings)
  return { ...report, findings: [...findings, ...report.findings] }
}

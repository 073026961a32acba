import * as v from 'valibot'
import type { Contract } from '../../shared/contract/contract.ts'
import type { Session } from '../../shared/core/session.ts'
import { isLoopback, isSecureUrl } from '../../shared/core/url.ts'
import { issuerOf } from '../../shared/identity/directories.ts'
import { type Issuer, readTrust } from '../../shared/identity/trust.ts'
import { readSettings, type Settings } from '../../shared/settings/worker.ts'
import type { Io } from '../io.ts'
import { namesIssuer } from '../local-values.ts'
import { settingsProblem, withSessionKey } from '../settings.ts'
import { accepted, lackingScopes, notEnabled, withheld } from './access.ts'
import { type Answer, baseOf, examineHealth, get, metadataOf, notAGateway } from './gateway.ts'
import { examineJudge } from './judge.ts'
import { examineKeys } from './keys.ts'
import { decode } from './pasted.ts'
import { whyRefused } from './refusal.ts'
import { type Finding, note, quoted, type Report, wrong } from './report.ts'
import { asInDev, type SetUp } from './set-up.ts'

const Words = v.array(v.string())
const Accepted = v.object({
  tenant: v.string(),
  user: v.string(),
  id: v.string(),
  scopes: Words,
  roles: Words,
})
const Listed = v.object({ tools: v.array(v.object({ name: v.string() })) })
const Refused = v.object({ error: v.object({ code: v.string(), message: v.string() }) })

/** What the folder and the environment say of the gateway, which may run with other settings. */
interface Known {
  settings: Settings
  issuers: readonly Issuer[]
  contracts: readonly Contract[] | undefined
  problem: string | undefined
}

async function knownHere(setUp: SetUp, base: string, io: Io): Promise<Known> {
  const { project } = setUp
  const contracts =
    typeof project === 'string' ? undefined : project.tools.map(({ contract }) => contract)
  const local = contracts !== undefined && isLoopback(new URL(base).hostname)
  const values = local ? await asInDev(setUp, io) : withSessionKey(setUp.values)
  const problem = namesIssuer(values) ? await settingsProblem(values, { local }) : undefined
  const { settings } = readSettings(values)
  const trust = problem ?? readTrust(settings, { local })
  return { settings, contracts, problem, issuers: typeof trust === 'string' ? [] : trust }
}

function credential(token: string, { issuers }: Known): Record<string, string> {
  const jwt = decode(token)
  const own = typeof jwt === 'string' ? undefined : issuerOf(jwt.claims, issuers)
  const header = own?.header ?? 'authorization'
  return { [header]: header === 'authorization' ? `Bearer ${token}` : token }
}

async function limitsOf(
  session: Session,
  tools: string[],
  base: string,
  known: Known,
): Promise<string[]> {
  const others = known.contracts?.filter(({ name }) => !tools.includes(name))
  if (others) return withheld(session, others, known.settings)
  // The gateway lists scopes with their issuer's prefix, and a session has them without it.
  const unheld = (await metadataOf(base))?.scopes_supported.filter(
    (scope) => !session.scopes.some((held) => scope.endsWith(held)),
  )
  const scopes = lackingScopes(session, unheld ?? [])
  return [
    ...(scopes ? [`Some tools are out of its reach. ${scopes}`] : []),
    ...(tools.length === 0
      ? [`Its tenant may have no tools, or it may lack a role. ${notEnabled(session)}`]
      : []),
  ]
}

function failure(base: string, path: string, answer: Answer | undefined): Finding {
  if (!answer) return wrong('gateway', `${base}${path} did not answer.`)
  if (!v.is(Refused, answer.body)) return notAGateway(base, path, answer)
  const { message } = answer.body.error
  return wrong('token', `The gateway answers ${answer.status} at ${path}: ${quoted(message)}`)
}

/** The gateway decides. The settings here only explain what it says. */
async function examineToken(token: string, base: string, known: Known): Promise<Report> {
  if (!isSecureUrl(base))
    return { findings: [wrong('token', 'It was not sent, as http: is not private. Use https:.')] }
  const headers = credential(token, known)
  const answer = await get(`${base}/v1/session`, headers)
  const session = answer?.body
  if (!v.is(Accepted, session)) {
    const causes =
      answer?.status === 401 && v.is(Refused, session)
        ? await whyRefused(token, session.error.message, known.issuers, await metadataOf(base))
        : []
    const why = causes.length > 0 ? `\n${causes.join('\n')}` : ''
    const finding = failure(base, '/v1/session', answer)
    return { findings: [{ ...finding, message: finding.message + why }] }
  }
  const list = await get(`${base}/v1/tools`, headers)
  const listed = list?.body
  if (!v.is(Listed, listed)) return { session, findings: [failure(base, '/v1/tools', list)] }
  const tools = listed.tools.map(({ name }) => name)
  return accepted(session, tools, await limitsOf(session, tools, base, known))
}

/** The gateway has secrets that this machine may lack, so a fault here is not always one there. */
async function examineOwnJudge({ settings }: Known): Promise<Finding[]> {
  const findings = await examineJudge(settings, { needed: false })
  return findings.map((finding) =>
    finding.message.endsWith('Set JUDGE_API_KEY.')
      ? note('judge', 'JUDGE_URL wants a key, and JUDGE_API_KEY is not set here to try it with.')
      : finding,
  )
}

export async function examineGateway(
  url: string,
  setUp: SetUp,
  token: string | undefined,
  io: Io,
): Promise<Report> {
  const base = baseOf(url)
  if (typeof base !== 'string') return { findings: [base] }
  const health = await examineHealth(base)
  if (!health)
    return {
      findings: [
        wrong('gateway', `Nothing answers at ${base}. Check --url, and that it is running.`),
      ],
    }
  const findings = [health.finding]
  if (!health.isGateway) return { findings }

  const known = await knownHere(setUp, base, io)
  if (typeof setUp.project === 'string')
    findings.push(note('project', `None is used. ${setUp.project}`))
  if (known.problem) findings.push(note('settings', `Those here cannot be used: ${known.problem}.`))
  // The gateway names a setting that fails, and from here it can be seen how.
  const failing = known.issuers.filter(({ keySetting }) =>
    health.finding.message.includes(keySetting),
  )
  const keys = await Promise.all(failing.map(examineKeys))
  findings.push(...keys.filter(({ level }) => level === 'wrong'), ...(await examineOwnJudge(known)))
  if (token === undefined) return { findings }
  const report = await examineToken(token, base, known)
  return { ...report, findings: [...findings, ...report.findings] }
}

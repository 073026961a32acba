import type { KVNamespace } from '@cloudflare/workers-types'
import type { JWTVerifyGetKey } from 'jose'
import { type AuditStore, logName } from '../../audit/event.ts'
import type { Limits } from '../../contract/arguments/parse.ts'
import { namedObject, type RawEnv, required } from '../../core/bindings.ts'
import type { Refusal } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import type { Awaitable } from '../../core/time.ts'
import { Doorkeeper } from '../../identity/authenticate.ts'
import type { Authenticator } from '../../identity/authenticators.ts'
import { publicKey } from '../../identity/keys.ts'
import { readTrust } from '../../identity/trust.ts'
import type { Judge } from '../../judge/chat.ts'
import { configuredJudge } from '../../judge/providers.ts'
import { type LedgerStore, ledgerName } from '../../ledger/protocol.ts'
import { readSettings, type Settings } from '../../settings/worker.ts'

/** The outside world as the pipeline sees it. A missing binding throws when it is used. */
export interface Services {
  env: RawEnv
  settings: Settings
  limits: Limits
  /** Why the settings cannot be used. While there is a problem, every request is refused. */
  problem: string | undefined
  secrets: readonly string[]
  /** The `sensitive` names of all of the deployment's tools, since a model may send a field to the wrong one. */
  sensitive: readonly string[]
  judge: Judge | undefined
  doorkeeper: Doorkeeper
  /** The gateway's ways in besides JWTs. */
  authenticators: readonly Authenticator[]
  authenticate(headers: Headers): Awaitable<Session | Refusal>
  /** The orchestrator's key, where calls must be signed. */
  callKey: JWTVerifyGetKey | undefined
  audit(tenant: string | null): AuditStore
  /** Where to append: the tenant's log, or one of the relays in front of it. */
  intake(tenant: string | null): Pick<AuditStore, 'append'>
  /** A user's ledger, or without one the tenant's. */
  ledger(tenant: string, user?: string): LedgerStore
  receipts(): KVNamespace
}

function createServices(env: RawEnv): Services {
  const { settings, problem } = readSettings(env)
  const trust = problem ?? readTrust(settings)
  const doorkeeper = new Doorkeeper(trust, env)
  return {
    env,
    settings,
    limits: { maxBytes: settings.MAX_BODY_BYTES, maxDepth: settings.MAX_DEPTH },
    problem: typeof trust === 'string' ? trust : undefined,
    secrets: [settings.JWT_SECRET, settings.JUDGE_API_KEY].filter((text) => text !== undefined),
    sensitive: settings.SENSITIVE_FIELDS,
    judge: configuredJudge(settings, env),
    doorkeeper,
    authenticators: [],
    authenticate: (headers) => doorkeeper.authenticate(headers, []),
    callKey: settings.CALL_PUBLIC_KEY ? publicKey(settings.CALL_PUBLIC_KEY) : undefined,
    audit: (tenant) => namedObject(env, 'TOOLWARD_AUDIT', logName(tenant)),
    intake(tenant) {
      const { AUDIT_RELAYS } = settings
      const relays = tenant !== null && Object.hasOwn(AUDIT_RELAYS, tenant) && AUDIT_RELAYS[tenant]
      if (!relays) return namedObject(env, 'TOOLWARD_AUDIT', logName(tenant))
      return namedObject(env, 'TOOLWARD_RELAY', `${Math.floor(Math.random() * relays)} ${tenant}`)
    },
    ledger: (tenant, user) => namedObject(env, 'TOOLWARD_LEDGER', ledgerName(tenant, user)),
    receipts: () => required(env, 'TOOLWARD_RECEIPTS', 'put'),
  }
}

export function withAuthenticators(
  services: Services,
  authenticators: readonly Authenticator[],
): Services {
  if (authenticators.length === 0) return services
  return {
    ...services,
    authenticators,
    authenticate: (headers) => services.doorkeeper.authenticate(headers, authenticators),
  }
}

export function withSensitive(services: Services, names: readonly string[]): Services {
  const more = names.filter((name) => !services.sensitive.includes(name))
  return more.length === 0
    ? services
    : { ...services, sensitive: [...services.sensitive, ...new Set(more)] }
}

const created = new WeakMap<RawEnv, Services>()

/** Made once for each environment, so that keys and verified tokens outlive the request. */
export function servicesFor(env: RawEnv): Services {
  const services = created.get(env) ?? createServices(env)
  created.set(env, services)
  return services
}

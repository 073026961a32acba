import type { JWTVerifyGetKey } from 'jose'
import type { Limits } from '../../contract/arguments/parse.ts'
import type { RawEnv } from '../../core/bindings.ts'
import type { Refusal } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import type { Awaitable } from '../../core/time.ts'
import { Doorkeeper } from '../../identity/authenticate.ts'
import type { Authenticator } from '../../identity/authenticators.ts'
import { publicKey } from '../../identity/keys.ts'
import { readTrust } from '../../identity/trust.ts'
import type { Judge } from '../../judge/judge.ts'
import { configuredJudge } from '../../judge/providers.ts'
import { readSettings, type Settings } from '../../settings/worker.ts'
import { Stores } from '../../state/stores.ts'

/** The outside world as the pipeline sees it. */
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
  stores: Stores
}

function createServices(env: RawEnv): Services {
  const { settings, problem } = readSettings(env)
  const trust = problem ?? readTrust(settings)
  const stores = new Stores(env, settings.AUDIT_RELAYS)
  const doorkeeper = new Doorkeeper(trust, env, stores)
  return {
    env,
    settings,
    limits: { maxBytes: settings.MAX_BODY_BYTES, maxDepth: settings.MAX_DEPTH },
    problem: typeof trust === 'string' ? trust : undefined,
    secrets: [settings.JWT_SECRET, settings.JUDGE_API_KEY].filter((text) => text !== undefined),
    sensitive: settings.SENSITIVE_FIELDS,
    judge: globalThis.TOOLWARD_NO_JUDGE ? undefined : configuredJudge(settings, env),
    doorkeeper,
    authenticators: [],
    authenticate: (headers) => doorkeeper.authenticate(headers, []),
    callKey: settings.CALL_PUBLIC_KEY ? publicKey(settings.CALL_PUBLIC_KEY) : undefined,
    stores,
  }
}

/** The same, with what a Worker's own tools and options add. */
export function extended(
  services: Services,
  names: readonly string[],
  authenticators = services.authenticators,
): Services {
  const more = names.filter((name) => !services.sensitive.includes(name))
  if (more.length + authenticators.length === 0) return services
  const authenticate: Services['authenticate'] = (headers) =>
    services.doorkeeper.authenticate(headers, authenticators)
  return { ...services, sensitive: [...services.sensitive, ...more], authenticators, authenticate }
}

type ServicesFor = (env: RawEnv) => Services

function forEachEnv(make: ServicesFor): ServicesFor {
  const made = new WeakMap<RawEnv, Services>()
  return (env) => {
    const services = made.get(env) ?? make(env)
    made.set(env, services)
    return services
  }
}

/** Made once for each environment, so that keys and verified tokens outlive the request. */
export const servicesFor: ServicesFor = forEachEnv(createServices)

/** A Worker's own, which are kept too, as the test for sensitive names goes with their list. */
export function servicesWith(
  names: readonly string[],
  authenticators?: readonly Authenticator[],
): ServicesFor {
  return forEachEnv((env) => extended(servicesFor(env), names, authenticators))
}

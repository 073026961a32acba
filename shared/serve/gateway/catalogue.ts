import type { Contract } from '../../contract/contract.ts'
import { viewOf } from '../../contract/field-rules.ts'
import { BASE_HEADER, type CallRequest, INSIDE, TURN_HEADER } from '../../contract/request.ts'
import { hasMethod, type RawEnv, required } from '../../core/bindings.ts'
import type { Reply } from '../../core/call.ts'
import { isRecord } from '../../core/json.ts'
import { describeError } from '../../core/log.ts'
import { outcomeUnknown, refuse, refused } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import { authorise } from '../../identity/authorise.ts'
import { timings } from '../../pipeline/call/observe.ts'
import { reject } from '../../pipeline/call/record.ts'
import type { Services } from '../../pipeline/call/services.ts'
import { refuseCall } from '../../pipeline/pipeline.ts'
import type { RequestAddress } from '../../pipeline/recheck.ts'
import { trailOf } from '../../pipeline/stages/admit.ts'
import type { View } from '../../views/view.ts'
import { byName, type Lifetime, type Tool, type ToolWorker } from '../worker.ts'
import { Listing } from './listing.ts'
import { Views } from './views.ts'

interface Service {
  fetch(url: string, init: RequestInit): Promise<Response>
}

/** The gateway's binding to the Worker that serves a tool. */
export function serviceBinding(tool: string): string {
  return `TOOLWARD_TOOL_${tool.replaceAll('-', '__')}`
}

function isReply(value: unknown): value is Reply {
  return isRecord(value) && typeof value.ok === 'boolean' && typeof value.callId === 'string'
}

async function send(
  service: Service,
  request: CallRequest,
  { doorkeeper, authenticators }: Services,
): Promise<Reply> {
  const passedOn = [...doorkeeper.headers(authenticators), 'traceparent']
  const headers = new Headers([...request.headers].filter(([name]) => passedOn.includes(name)))
  if (request.idempotencyKey !== null) headers.set('idempotency-key', request.idempotencyKey)
  if (request.turn !== undefined) headers.set(TURN_HEADER, request.turn)
  if (request.base !== undefined) headers.set(BASE_HEADER, request.base)
  const init = { method: 'POST', headers, body: JSON.stringify(request.body) }
  const response = await service.fetch(`${INSIDE}/v1/tools/${request.tool}`, init)
  const reply: unknown = await response.json()
  if (!isReply(reply)) throw new Error(`The worker answered ${response.status} without a reply`)
  const timing = response.headers.get('server-timing')
  if (timing) timings.set(reply, timing)
  return reply
}

/** Hands a call to the tool's own Worker, which makes every decision about it. */
async function forward(
  contract: Contract,
  request: CallRequest,
  services: Services,
): Promise<Reply> {
  const trail = () => ({ ...trailOf(request, undefined, services), contract })
  if (refused(request.body)) return refuseCall(request, services, trail())

  const service = services.env[serviceBinding(contract.name)]
  const bound = hasMethod<Service>(service, 'fetch')
  let detail = `Missing binding: ${serviceBinding(contract.name)}`
  try {
    if (bound) return await send(service, request, services)
  } catch (error) {
    detail = describeError(error)
  }
  const session = await services.authenticate(request.headers)
  if (refused(session)) return reject(trail(), services, session)
  const refusal =
    bound && contract.risk !== 'read'
      ? outcomeUnknown("The call was sent, but the tool's answer was lost", {
          detail,
          retryable: request.idempotencyKey !== null,
        })
      : refuse('unavailable', 'The tool cannot be reached. Retry shortly.', { detail })
  return reject({ ...trail(), session }, services, refusal)
}

type Entry = Pick<Tool, 'contract' | 'call' | 'missing' | 'hasChanged'>

function remote(contract: Contract): Entry {
  const binding = serviceBinding(contract.name)
  return {
    contract,
    call: (request, services) => forward(contract, request, services),
    async hasChanged(address, { env }) {
      const init = { method: 'POST', body: JSON.stringify(address) }
      const service = required<Service>(env, binding, 'fetch')
      const response = await service.fetch(`${INSIDE}/v1/tools/${contract.name}/recheck`, init)
      return Object(await response.json()).changed ?? null
    },
    missing: (env) => (env[binding] ? [] : [binding]),
  }
}

/** The tools behind a gateway, wherever each one runs. */
export class Catalogue {
  /** Served by Workers of their own. */
  readonly routed: readonly Contract[]
  /** Served inside the gateway. */
  readonly local: readonly Tool[]
  readonly hasGuests: boolean
  readonly hasTasks: boolean
  readonly listing: Listing
  readonly views: Views
  readonly #entries: ReadonlyMap<string, Entry>

  constructor(tools: readonly (Contract | ToolWorker)[], views: readonly View[] = []) {
    this.routed = tools.flatMap((tool) => ('tools' in tool ? [] : [tool]))
    this.local = tools.flatMap((tool) => ('tools' in tool ? tool.tools : []))
    this.#entries = byName(
      tools.flatMap<Entry>((tool) => ('tools' in tool ? tool.tools : remote(tool))),
    )
    this.listing = new Listing(this.contracts)
    this.views = new Views(views, (tool) => this.#entries.has(tool))
    this.hasGuests = this.contracts.some(({ guests }) => guests)
    this.hasTasks = this.contracts.some(({ task }) => task !== 'forbidden')
  }

  get contracts(): Contract[] {
    return Array.from(this.#entries.values(), (entry) => entry.contract)
  }

  find(name: string): Contract | undefined {
    return this.#entries.get(name)?.contract
  }

  /** Worked out for each request, by the function that decides calls. It rejects if the controls cannot be read. */
  async visibleTo(session: Session, { settings, stores }: Services): Promise<Contract[]> {
    const rules = await stores.copiedRules.inForce(session.tenant)
    return this.contracts
      .filter((contract) => !authorise(session, contract, settings, rules))
      .map((contract) => viewOf(contract, session))
  }

  missing(env: RawEnv): string[] {
    return [...this.#entries.values()].flatMap((entry) => entry.missing(env))
  }

  /** Gives `null` if that cannot be told. */
  async hasChanged(
    tool: string,
    address: RequestAddress,
    services: Services,
  ): Promise<boolean | null> {
    return (
      (await this.#entries
        .get(tool)
        ?.hasChanged(address, services)
        .catch(() => null)) ?? null
    )
  }

  call(request: CallRequest, services: Services, lifetime: Lifetime | undefined): Promise<Reply> {
    const entry = this.#entries.get(request.tool)
    return entry?.call(request, services, lifetime) ?? refuseCall(request, services)
  }
}

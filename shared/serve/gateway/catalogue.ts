import type { Contract } from '../../contract/contract.ts'
import { viewOf } from '../../contract/field-rules.ts'
import { type CallRequest, INSIDE } from '../../contract/request.ts'
import { type RawEnv, required } from '../../core/bindings.ts'
import type { Reply } from '../../core/call.ts'
import type { Session } from '../../core/session.ts'
import type { Lifetime } from '../../core/time.ts'
import { authorise } from '../../identity/authorise.ts'
import type { Services } from '../../pipeline/call/services.ts'
import { refuseCall } from '../../pipeline/pipeline.ts'
import type { RequestAddress } from '../../pipeline/recheck.ts'
import type { View } from '../../views/view.ts'
import { byName, type Tool, type ToolWorker } from '../worker.ts'
import { forward, type Service, serviceBinding } from './forward.ts'
import { Listing } from './listing.ts'
import { Views } from './views.ts'

type Entry = Pick<Tool, 'contract' | 'call' | 'missing' | 'hasChanged'> & { isRouted?: boolean }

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
    isRouted: true,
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

  /** A tool's contract, if a Worker of its own serves it. */
  findRouted(name: string): Contract | undefined {
    const entry = this.#entries.get(name)
    return entry?.isRouted ? entry.contract : undefined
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

import type { Contract } from '../contract/contract.ts'
import type { Reply } from '../core/call.ts'
import { type ApprovalRequest, type CallError, refused } from '../core/refusal.ts'
import type { Narrowing } from '../identity/narrow.ts'
import { callItem, readCalls } from '../protocols/calls.ts'
import type { Format, ProviderResult, ProviderTool } from '../protocols/formats.ts'
import type { ListedTool } from '../protocols/listing.ts'
import type { ModelCall } from '../protocols/provider.ts'
import type { Changed, ControlledTenants, Controls, Subject } from '../state/controls/protocol.ts'
import type { Approval } from '../state/ledger/protocol.ts'
import type { Task } from '../state/ledger/task.ts'
import type { ViewPackage, ViewReply } from '../views/surface.ts'
import { type AgentToken, keptFresh } from './agent-tokens.ts'
import { approvalPath, decision, untilDecided, type WaitOptions } from './approvals.ts'
import { type History, spoken } from './conversation.ts'
import { exchangeOnce, type Outcome, type Retried } from './retry.ts'
import {
  type ClientOptions,
  type Exchange,
  exchange,
  expectOk,
  ToolwardError,
} from './transport.ts'
import { versionsIn, withVersion } from './versions.ts'

export type { Message, Reply } from '../core/call.ts'
export type { ApprovalRequest, CallError } from '../core/refusal.ts'
export type { Format, ProviderResult, ProviderTool } from '../protocols/formats.ts'
export type { ListedTool } from '../protocols/listing.ts'
export type { Controls } from '../state/controls/protocol.ts'
export type { Notice } from '../state/ledger/notices.ts'
export type { Approval } from '../state/ledger/protocol.ts'
export type { Task } from '../state/ledger/task.ts'
export type { AgentToken } from './agent-tokens.ts'
export { type Choice, toolChoice } from './tool-choice.ts'
export { type ClientOptions, ToolwardError } from './transport.ts'

export interface RunOptions extends WaitOptions {
  /** The messages so far, as your SDK keeps them. They must come from you, and never from the model. */
  context?: History
  /** By default a new one. Give your own to make a retry safe across your own restarts. */
  idempotencyKey?: string
  /** Say so if this key has been sent before with no answer. A fault is then not taken to mean that nothing ran. */
  resent?: boolean
  /** Give calls that a model wrote together, and that you send one by one, one new value. */
  turn?: string
}

export interface CallOptions extends RunOptions {
  /** Required by high-risk tools. */
  reason?: string
  /** Asks for the result's view too, with its assets or with only their package's hash. */
  view?: 'inline' | 'referenced'
}

/** A contract, which types the call, or an entry of `tools()`, which does not. */
export type Callable<Sent, Received> =
  Contract<unknown, unknown, Sent, Received> | { name: string; version: string; input?: never }

export interface ToolSearch {
  /** Words to find in the tools' names and descriptions. The best matches come first. */
  search?: string
  /** The default is 20 for a search, and otherwise all. */
  limit?: number
}

export interface Pausing extends Subject {
  /** The tool's or user's tenant, or `*` for a tool in all of them. Only the operator must give it. */
  tenant?: string
  /** Why, for the audit log. */
  note?: string
}

type ApprovalPage = { approvals: Approval[]; cursor: string | null }

type Batch<F extends Format> = {
  results: ProviderResult<F>[]
  unsettled?: CallError
  approvals?: ApprovalRequest[]
}

/** For when the tries run out. The last refusal would say that nothing happened, and invite a second effect. */
const IN_DOUBT: CallError = {
  code: 'outcome_unknown',
  message:
    'The call was sent and its answer is not known. It may have taken effect: read the record to find out.',
  retryable: false,
}

/** A gateway, as one session sees it. It needs `fetch` and nothing else. */
export class Client {
  readonly #options: ClientOptions
  /** Of each tool, as it was last listed. */
  #versions = new Map<string, string>()

  constructor(options: ClientOptions) {
    this.#options = options
  }

  /**
   * This caller's tools. With a format, they are ready to send to that provider.
   *
   * @example client.tools('anthropic', { search: 'merge pull request', limit: 10 })
   */
  tools(format?: undefined, wanted?: ToolSearch): Promise<ListedTool[]>
  tools<F extends Format>(format: F, wanted?: ToolSearch): Promise<ProviderTool<F>[]>
  async tools(format?: Format, { search: q, limit }: ToolSearch = {}): Promise<unknown[]> {
    const given = Object.entries({ format, q, limit }).filter(([, value]) => value !== undefined)
    const query = new URLSearchParams(
      given.map(([name, value]): [string, string] => [name, String(value)]),
    )
    const path = given.length > 0 ? `/v1/tools?${query}` : '/v1/tools'
    const { tools } = expectOk(await exchange<{ tools: unknown[] }>(this.#options, { path }))
    for (const [name, version] of versionsIn(tools)) this.#versions.set(name, version)
    return tools
  }

  /** Calls one tool. A refusal is returned, and not thrown. */
  call<Sent, Received>(
    tool: Callable<Sent, Received>,
    args: NoInfer<Sent>,
    options: CallOptions = {},
  ): Promise<ViewReply<Received>> {
    return this.#post(tool, { arguments: args }, options)
  }

  /** A view's package, which a browser keeps for ever once it is published. */
  viewPackage(hash: string): Promise<ViewPackage> {
    return this.#ask(`/v1/views/${encodeURIComponent(hash)}`)
  }

  /** Starts a call as a task, to be followed with `task`. */
  startTask<Sent>(
    tool: Callable<Sent, unknown>,
    args: NoInfer<Sent>,
    options: CallOptions = {},
  ): Promise<Reply<Task>> {
    return this.#post(tool, { arguments: args, task: true }, options)
  }

  async task(id: string): Promise<Task> {
    return (await this.#ask<{ task: Task }>(`/v1/tasks/${encodeURIComponent(id)}`)).task
  }

  async cancelTask(id: string): Promise<Task> {
    return (await this.#ask<{ task: Task }>(`/v1/tasks/${encodeURIComponent(id)}/cancel`, {})).task
  }

  /**
   * Runs the calls in a model's response, and gives the result items to append, one for each call.
   * It takes the whole response, its message, or a list of its items.
   */
  async run<F extends Format>(
    format: F,
    response: object | null | undefined,
    { context: history, ...request }: RunOptions = {},
  ): Promise<ProviderResult<F>[]> {
    const found = readCalls(format, response ?? [])
    const item = (call: ModelCall): object => {
      const version = this.#versions.get(call.name)
      return callItem(format, { ...call, arguments: withVersion(call.arguments, version) })
    }
    if (!refused(found) && found.length === 0) return []
    // What cannot be read goes as it is, for the gateway to refuse and log.
    const calls = refused(found) ? response : found.map(item)
    const context = spoken(history)
    const sign: Exchange['sign'] = async (signer, headers) => ({
      signatures: await signer.batch(format, calls, { ...headers, context }),
    })
    const batch = {
      ...request,
      sign,
      path: '/v1/calls',
      body: { format, calls, context, waits: request.approvals && true },
    }
    const answer = await this.#send<Batch<F>>(
      { ...batch, unsettled: (body) => body.unsettled },
      ({ approvals = [] }) => approvals,
    )
    if (answer.inDoubt) throw new ToolwardError(409, IN_DOUBT)
    return expectOk(answer).results
  }

  /** Trades this client's token for a short-lived and narrower one, to give to an agent. */
  narrow(narrowing: Narrowing): Promise<AgentToken> {
    return this.#ask('/v1/session', narrowing)
  }

  /**
   * A client for one conversation, in a session of its own. The same name gives the same session
   * again, in any process. It trades for agent tokens as it needs them.
   *
   * @example const client = new Client({ url, token }).conversation(chat.id)
   */
  conversation(name: string, narrowing: Narrowing = {}): Client {
    if (!name) throw new TypeError('A conversation needs a name')
    const token = keptFresh(() => this.narrow({ ...narrowing, conversation: name }))
    const client = new Client({ ...this.#options, token })
    client.#versions = this.#versions
    return client
  }

  /** Renews this client's own agent token, or one that its user's token was traded for. */
  refresh(token?: string): Promise<AgentToken> {
    return this.#ask('/v1/session/refresh', { token })
  }

  /** Ends this session, and those of the agents that it started. */
  async revoke(): Promise<void> {
    await this.#ask('/v1/session/revoke', {})
  }

  /** Waits until a person has decided. If they approved, repeat the call. */
  waitForApproval(
    id: string,
    options: { everyMs?: number; signal?: AbortSignal } = {},
  ): Promise<Approval['status'] | 'expired'> {
    return decision(this.#options, id, options)
  }

  /** Pending approvals, oldest first: the tenant's with `approvals:decide`, or one's own with `approvals:confirm`. */
  async approvals(): Promise<Approval[]> {
    const all: Approval[] = []
    for (let cursor: string | null = ''; cursor !== null; ) {
      const page: ApprovalPage = expectOk(
        await exchange(this.#options, { path: `/v1/approvals?cursor=${cursor}` }),
      )
      all.push(...page.approvals)
      cursor = page.cursor
    }
    return all
  }

  async decide(id: string, decision: 'approve' | 'deny', note?: string): Promise<Approval> {
    return (await this.#ask<{ approval: Approval }>(approvalPath(id), { decision, note })).approval
  }

  /** A tenant's pauses and tools, by default this token's own. For a token with `controls:manage`. */
  controls(tenant?: string): Promise<Controls> {
    return this.#ask(`/v1/controls?${new URLSearchParams(tenant === undefined ? {} : { tenant })}`)
  }

  /** A page of the tenants that have anything set. For the operator. */
  controlledTenants(cursor = ''): Promise<ControlledTenants> {
    return this.#ask(`/v1/controls/tenants?${new URLSearchParams({ cursor })}`)
  }

  /** Once this has returned, no write that it covers begins. */
  pause(pausing: Pausing): Promise<Changed> {
    return this.#ask('/v1/controls/pause', pausing)
  }

  resume(pausing: Pausing): Promise<Changed> {
    return this.#ask('/v1/controls/resume', pausing)
  }

  /** Sets a tenant's tools, or with `null` goes back to `TENANT_TOOLS`. For the operator. */
  setTools(tenant: string, tools: readonly string[] | null, note?: string): Promise<Changed> {
    return this.#ask('/v1/controls/tools', { tenant, tools, note })
  }

  async #ask<T>(path: string, body?: object): Promise<T> {
    return expectOk(await exchangeOnce<T>(this.#options, { path, body }))
  }

  /** All of its tries, before a decision and after, carry one key. */
  #send<T>(
    request: Retried<T> & WaitOptions,
    requestsIn: (body: T) => ApprovalRequest[],
  ): Promise<Outcome<T>> {
    const keyed = { ...request, idempotencyKey: request.idempotencyKey ?? crypto.randomUUID() }
    const send = (): Promise<Outcome<T>> => exchangeOnce(this.#options, keyed)
    return untilDecided(this.#options, send, ({ body }) => requestsIn(body), request)
  }

  async #post<T>(
    { name, version, risk }: { name: string; version: string; risk?: string },
    own: object,
    { reason, context, view, ...request }: CallOptions,
  ): Promise<Reply<T>> {
    const body = { ...own, version, reason, context: spoken(context) }
    const sign: Exchange['sign'] = async (signer, headers) => ({
      signature: await signer.call({ ...body, ...headers, tool: name }),
    })
    const path = `/v1/tools/${encodeURIComponent(name)}${view ? `?view=${view}` : ''}`
    const answer = await this.#send<Reply<T>>({ ...request, sign, path, body }, (reply) =>
      !reply.ok && reply.error.approval ? [reply.error.approval] : [],
    )
    // A refusal that says as much itself is passed on as it is.
    const misleads = answer.inDoubt && risk !== 'read' && answer.error?.code === 'unavailable'
    return misleads ? { ok: false, callId: answer.body.callId, error: IN_DOUBT } : answer.body
  }
}

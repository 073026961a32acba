import type { Approval } from '../ledger/protocol.ts'
import type { Format, ProviderResult, ProviderTool } from '../protocols/formats.ts'
import type { Contract } from '../tool/contract.ts'
import type { ListedTool, Message, Reply } from '../tool/wire.ts'
import { exchangeOnce, pause } from './retry.ts'
import { type ClientOptions, exchange, expectOk } from './transport.ts'

export type { Approval } from '../ledger/protocol.ts'
export type { Format, ProviderResult, ProviderTool } from '../protocols/formats.ts'
export type { CallError } from '../tool/refusal.ts'
export type { ListedTool, Message, Reply } from '../tool/wire.ts'
export { type Choice, toolChoice } from './tool-choice.ts'
export { type ClientOptions, ToolwardError } from './transport.ts'

export interface RunOptions {
  /** The conversation so far. It must come from you, and never from the model. */
  context?: readonly Message[]
  /** By default a new one. Give your own to make a retry safe across your own restarts. */
  idempotencyKey?: string
  signal?: AbortSignal
}

export interface CallOptions extends RunOptions {
  /** Required by high-risk tools. */
  reason?: string
}

/** A contract, which types the call, or an entry of `tools()`, which does not. */
export type Callable<Sent, Received> =
  Contract<unknown, unknown, Sent, Received> | { name: string; version: string; input?: never }

type ApprovalPage = { approvals: Approval[]; cursor: string | null }

function approvalPath(id: string): string {
  return `/v1/approvals/${encodeURIComponent(id)}`
}

/** A gateway, as one session sees it. It needs `fetch` and nothing else. */
export class Client {
  readonly #options: ClientOptions

  constructor(options: ClientOptions) {
    this.#options = options
  }

  /** This caller's tools. With a format, they are ready to send to that provider. */
  tools(): Promise<ListedTool[]>
  tools<F extends Format>(format: F): Promise<ProviderTool<F>[]>
  async tools(format?: Format): Promise<unknown[]> {
    const path = format ? `/v1/tools?format=${format}` : '/v1/tools'
    return expectOk(await exchange<{ tools: unknown[] }>(this.#options, { path })).tools
  }

  /** Calls one tool. A refusal is returned, and not thrown. */
  async call<Sent, Received>(
    { name, version }: Callable<Sent, Received>,
    args: NoInfer<Sent>,
    { reason, context, ...request }: CallOptions = {},
  ): Promise<Reply<Received>> {
    const path = `/v1/tools/${encodeURIComponent(name)}`
    const body = { version, arguments: args, reason, context }
    return (await exchangeOnce<Reply<Received>>(this.#options, { ...request, path, body })).body
  }

  /** Runs a model's call items as they came, and gives the result items to append, in order. */
  async run<F extends Format>(
    format: F,
    calls: readonly object[],
    { context, ...request }: RunOptions = {},
  ): Promise<ProviderResult<F>[]> {
    const batch = { ...request, path: '/v1/calls', body: { format, calls, context } }
    return expectOk(await exchangeOnce<{ results: ProviderResult<F>[] }>(this.#options, batch))
      .results
  }

  /** Waits until a person has decided. If they approved, repeat the call. */
  async waitForApproval(
    id: string,
    { everyMs = 2000, signal }: { everyMs?: number; signal?: AbortSignal } = {},
  ): Promise<Approval['status'] | 'expired'> {
    for (;;) {
      const answer = await exchangeOnce<{ approval: Approval }>(this.#options, {
        path: approvalPath(id),
        signal,
      })
      const status =
        answer.error?.code === 'not_found' ? 'expired' : expectOk(answer).approval.status
      if (status !== 'pending') return status
      await pause(everyMs, signal)
    }
  }

  /** The tenant's pending approvals, oldest first. For a token with `approvals:decide`. */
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
    const request = { path: approvalPath(id), body: { decision, note } }
    return expectOk(await exchangeOnce<{ approval: Approval }>(this.#options, request)).approval
  }
}

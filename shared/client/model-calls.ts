import type { ApprovalRequest } from '../core/refusal.ts'
import type { ProviderResult } from '../protocols/formats.ts'
import type { Client, RunOptions, ToolSearch } from './index.ts'
import { ToolwardError } from './transport.ts'
import { versionsIn, withVersion } from './versions.ts'

/** The keys of this many unanswered calls are kept, for this long. */
const IN_DOUBT = { most: 20, ms: 15 * 60_000 }

const UNANSWERED = JSON.stringify({
  ok: false,
  error: {
    code: 'outcome_unknown',
    message:
      'The answer was lost, and the call may have taken effect. Repeat it unchanged to get its result. It will not run twice.',
    retryable: true,
  },
})

type Doubt = { tool: string; key: string; at: number }

type Answer = Pick<ProviderResult<'anthropic'>, 'content' | 'is_error'>
type Sent = { answer: Answer; key: string }

/** A call that was sent to find out whether it needs a person, until the SDK runs it. */
type Early = Sent & { input: string; turn: string | undefined; approval: string | undefined }

/** Of those, this many are kept. One that is dropped is sent again under a new key. */
const MAX_EARLY = 1000

export interface AdapterOptions extends ToolSearch {
  /**
   * What becomes of a call that needs a person. By default the model is given the refusal, with its
   * link. With `wait` the tool waits for the decision. With `pause` the SDK stops the run, and
   * finishes the call when you resume it. Your answer to the SDK approves nothing.
   */
  approvals?: 'wait' | 'pause'
  /** Hears of each request. `callId` is the SDK's id for the call. */
  onApproval?(request: ApprovalRequest, call: { tool: string; callId: string }): unknown
}

/** A call as an SDK hands it over. `input` is the model's text, or what that was parsed to. */
export interface SdkCall {
  tool: string
  callId: string
  input: unknown
}

function textOf(input: unknown): string {
  try {
    return JSON.stringify(typeof input === 'string' ? JSON.parse(input) : input)
  } catch {
    return String(input)
  }
}

/** Runs the calls that an SDK hands over one by one, as if they had come in batches. */
export class ModelCalls {
  readonly #client: Client
  readonly #turns = new WeakMap<object, { step: number; turn: string }>()
  readonly #versions: ReadonlyMap<string, string>
  readonly #options: AdapterOptions
  readonly #early = new Map<string, Early>()
  #inDoubt: Doubt[] = []

  /** `tools` are those that the model is shown. The client may list later ones meanwhile. */
  constructor(client: Client, tools: readonly object[], options: AdapterOptions = {}) {
    this.#options = options
    this.#client = client
    this.#versions = new Map(versionsIn(tools))
  }

  /** Calls share a turn while they come with the same object of the SDK's, at the same step. */
  turnOf(run: object, step: number): string {
    const known = this.#turns.get(run)
    const turn = known?.step === step ? known.turn : crypto.randomUUID()
    this.#turns.set(run, { step, turn })
    return turn
  }

  /** Only the worker knows whether a call needs a person, so it is sent now. If it needs none, it has then run. */
  async needsPerson(call: SdkCall, options: RunOptions): Promise<boolean> {
    const [name, input] = [`${call.tool} ${call.callId}`, textOf(call.input)]
    const known = this.#early.get(name)
    if (known?.approval && known.input === input) return true
    let approval: string | undefined
    const onApproval = (request: ApprovalRequest): unknown => {
      approval = request.id
      return this.#tell(request, call)
    }
    const sent = await this.#run(call, { ...options, onApproval })
    this.#early.set(name, { ...sent, input, turn: options.turn, approval })
    if (this.#early.size > MAX_EARLY) this.#early.delete(this.#early.keys().next().value ?? '')
    return approval !== undefined
  }

  async run(call: SdkCall, given: RunOptions): Promise<Answer> {
    const name = `${call.tool} ${call.callId}`
    const early = this.#early.get(name)
    this.#early.delete(name)
    if (early && !early.approval && early.input === textOf(call.input)) return early.answer
    const options: RunOptions = {
      ...given,
      turn: early?.turn ?? given.turn,
      approvals: this.#options.approvals && 'wait',
      onApproval: (request) => request.id === early?.approval || this.#tell(request, call),
    }
    return (await this.#run(call, options, early?.key)).answer
  }

  #tell(request: ApprovalRequest, { tool, callId }: SdkCall): unknown {
    return this.#options.onApproval?.(request, { tool, callId })
  }

  /**
   * A model that is told of a lost answer will call again, perhaps in other words. Only the worker
   * knows whether that is the same call, so it is tried under the keys that are in doubt first.
   */
  async #run({ tool, input: sent }: SdkCall, options: RunOptions, ownKey?: string): Promise<Sent> {
    const input = withVersion(sent, this.#versions.get(tool))
    const doubts = this.#inDoubt
      .filter((doubt) => doubt.tool === tool && Date.now() - doubt.at < IN_DOUBT.ms)
      .map(({ key }) => key)
    for (const key of new Set([...doubts, ...(ownKey ? [ownKey] : [])])) {
      const answer = await this.#send(tool, input, {
        ...options,
        idempotencyKey: key,
        resent: doubts.includes(key),
      })
      if (!answer.is_error || JSON.parse(answer.content).error.code !== 'idempotency_conflict')
        return { answer, key }
    }
    const key = crypto.randomUUID()
    return { answer: await this.#send(tool, input, { ...options, idempotencyKey: key }), key }
  }

  async #send(
    name: string,
    input: unknown,
    options: RunOptions & { idempotencyKey: string },
  ): Promise<Answer> {
    const key = options.idempotencyKey
    const others = (): Doubt[] => this.#inDoubt.filter((doubt) => doubt.key !== key)
    let isTelling = false
    async function onApproval(request: ApprovalRequest): Promise<void> {
      isTelling = true
      await options.onApproval?.(request)
      isTelling = false
    }
    try {
      const calls = [{ id: name, name, input }]
      const [answer] = await this.#client.run('anthropic', calls, { ...options, onApproval })
      if (!answer) throw new Error('The gateway gave no result')
      if (!answer.is_error) this.#inDoubt = others()
      return answer
    } catch (error) {
      // The caller's own fault is no lost answer.
      if (isTelling) throw error
      this.#inDoubt = [...others(), { tool: name, key, at: Date.now() }].slice(-IN_DOUBT.most)
      const refused =
        error instanceof ToolwardError &&
        error.status < 500 &&
        error.error?.code !== 'outcome_unknown'
      if (refused || options.signal?.aborted) throw error
      return { content: UNANSWERED, is_error: true }
    }
  }
}

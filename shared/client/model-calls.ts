import type { ProviderResult } from '../protocols/formats.ts'
import type { Client, RunOptions } from './index.ts'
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

/** Runs the calls that an SDK hands over one by one, as if they had come in batches. */
export class ModelCalls {
  readonly #client: Client
  readonly #turns = new WeakMap<object, { step: number; turn: string }>()
  readonly #versions: ReadonlyMap<string, string>
  #inDoubt: Doubt[] = []

  /** `tools` are those that the model is shown. The client may list later ones meanwhile. */
  constructor(client: Client, tools: readonly object[]) {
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

  /**
   * A model that is told of a lost answer will call again, perhaps in other words. Only the worker
   * knows whether that is the same call, so it is tried under the keys that are in doubt first.
   */
  async run(name: string, sent: unknown, options: RunOptions): Promise<Answer> {
    const input = withVersion(sent, this.#versions.get(name))
    const doubts = this.#inDoubt.filter(
      ({ tool, at }) => tool === name && Date.now() - at < IN_DOUBT.ms,
    )
    for (const { key } of doubts) {
      const answer = await this.#send(name, input, {
        ...options,
        idempotencyKey: key,
        resent: true,
      })
      if (!answer.is_error || JSON.parse(answer.content).error.code !== 'idempotency_conflict')
        return answer
    }
    return this.#send(name, input, { ...options, idempotencyKey: crypto.randomUUID() })
  }

  async #send(
    name: string,
    input: unknown,
    options: RunOptions & { idempotencyKey: string },
  ): Promise<Answer> {
    const key = options.idempotencyKey
    const others = (): Doubt[] => this.#inDoubt.filter((doubt) => doubt.key !== key)
    try {
      const [answer] = await this.#client.run('anthropic', [{ id: name, name, input }], options)
      if (!answer) throw new Error('The gateway gave no result')
      if (!answer.is_error) this.#inDoubt = others()
      return answer
    } catch (error) {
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

import type { Format, ProviderResult } from '../protocols/formats.ts'
import type { Client, RunOptions } from './index.ts'

/** Calls whose outcome is in doubt that are remembered. The oldest goes first. */
const MAX_IN_DOUBT = 100

/** What a call asks for. A model that tries again may order its arguments, and word its reason, otherwise. */
function askedFor(name: string, input: unknown): string {
  let args = input
  try {
    if (typeof input === 'string') args = JSON.parse(input)
  } catch {
    // The worker will say what is wrong with it.
  }
  return JSON.stringify([name, args], (key, value: unknown) => {
    if (key === '_reason') return undefined
    const isObject = typeof value === 'object' && value !== null && !Array.isArray(value)
    return isObject
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value
  })
}

/** Runs the calls that an SDK hands over one by one, as if they had come in batches. */
export class ModelCalls {
  readonly #client: Client
  readonly #turns = new WeakMap<object, { step: number; turn: string }>()
  readonly #inDoubt = new Map<string, string>()

  constructor(client: Client) {
    this.#client = client
  }

  /** Calls share a turn while they come with the same object of the SDK's, at the same step. */
  turnOf(run: object, step: number): string {
    const known = this.#turns.get(run)
    const turn = known?.step === step ? known.turn : crypto.randomUUID()
    this.#turns.set(run, { step, turn })
    return turn
  }

  /** A model that is told of a lost answer will call again. That call gets the same key, and so the one result. */
  async run<F extends Format>(
    format: F,
    { name, input }: { name: string; input: unknown },
    item: object,
    options: RunOptions,
  ): Promise<ProviderResult<F> | undefined> {
    const asked = askedFor(name, input)
    const earlier = this.#inDoubt.get(asked)
    const idempotencyKey = earlier ?? crypto.randomUUID()
    this.#inDoubt.delete(asked)
    try {
      return (
        await this.#client.run(format, [item], { ...options, idempotencyKey, resent: !!earlier })
      )[0]
    } catch (error) {
      this.#inDoubt.set(asked, idempotencyKey)
      if (this.#inDoubt.size > MAX_IN_DOUBT)
        this.#inDoubt.delete(this.#inDoubt.keys().next().value ?? '')
      throw error
    }
  }
}

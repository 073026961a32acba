import type { Version } from '../guards/receipts.ts'
import type { Session } from '../session/session.ts'
import type { Awaitable } from '../support/time.ts'
import type { RawEnv } from '../tool/bindings.ts'
import type { Call } from '../tool/call.ts'
import { type Fetch, limitedFetch } from './egress.ts'

const MAX_LOG_LINES = 20
const MAX_LINE_LENGTH = 500

/** All that a handler is given besides its arguments. The token is not part of it. */
export interface ToolContext<Env> {
  readonly callId: string
  readonly session: Session
  env: Env
  /** The version that `readFirst` checked. Make the update conditional on it. */
  readonly version: Version | undefined
  /** Aborts when the tool's deadline passes, or its task is cancelled. */
  readonly signal: AbortSignal
  /** Reaches the tool's `hosts` and nothing else. */
  readonly fetch: Fetch
  /** Adds a line to this call's audit event. */
  readonly log: (line: string) => void
  /** In a task, tells its owner how far it has got. Otherwise it does nothing. */
  readonly progress: (message: string) => void
  /** In a task, keeps the work's JSON result across a restart. Otherwise it just does the work. */
  readonly step: <T>(name: string, work: () => Awaitable<T>) => Promise<T>
}

/** What a running task lends to its handler. */
export type TaskHooks = Pick<ToolContext<unknown>, 'progress' | 'step' | 'signal'>

/** Each part is made only if the handler asks for it, since most never do. */
export class HandlerContext<Args> implements ToolContext<RawEnv> {
  readonly callId: string
  readonly session: Session
  readonly version: Version | undefined
  env: RawEnv
  readonly #call: Call<Args>
  #abort: AbortController | undefined

  constructor(call: Call<Args>) {
    this.#call = call
    this.callId = call.id
    this.session = call.session
    this.version = call.version
    this.env = call.bind(call.definition.ownBindings)
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController()
    const { task } = this.#call
    return task ? AbortSignal.any([this.#abort.signal, task.signal]) : this.#abort.signal
  }

  get fetch(): Fetch {
    const { definition, services, trail } = this.#call
    const onDenied = (error: Error): void => {
      // Noted here, as the handler may catch the error and carry on.
      trail.alert = true
      this.log(error.message)
    }
    return limitedFetch({
      hosts: definition.hosts(services.env),
      deadline: this.signal,
      traceparent: trail.traceparent,
      onDenied,
    })
  }

  get log(): ToolContext<unknown>['log'] {
    return (line) => {
      const { trail } = this.#call
      trail.logs ??= []
      if (trail.logs.length < MAX_LOG_LINES)
        trail.logs.push(this.#call.redact(String(line), MAX_LINE_LENGTH))
      else trail.logs[MAX_LOG_LINES] = '…'
    }
  }

  get progress(): TaskHooks['progress'] {
    return this.#call.task?.progress ?? (() => undefined)
  }

  get step(): TaskHooks['step'] {
    return this.#call.task?.step ?? (async (_name, work) => work())
  }

  abort(reason: unknown): void {
    this.#abort ??= new AbortController()
    this.#abort.abort(reason)
  }
}

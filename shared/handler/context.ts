import { MAX_LOG_LINE, type Trail } from '../audit/record.ts'
import { bind, type RawEnv } from '../core/bindings.ts'
import type { Version } from '../core/call.ts'
import { OVERLAP } from '../core/redact.ts'
import type { Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'
import type { Admitted } from '../pipeline/stages.ts'
import { type Fetch, limitedFetch } from './egress.ts'

const MAX_LOG_LINES = 20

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
  readonly #call: Admitted<Args>
  readonly #task: TaskHooks | undefined
  #abort: AbortController | undefined
  #logs: readonly string[] | undefined
  #alert: boolean | undefined

  constructor(call: Admitted<Args>, task: TaskHooks | undefined) {
    this.#call = call
    this.#task = task
    this.#logs = call.trail.logs
    this.#alert = call.trail.alert
    this.callId = call.trail.callId
    this.session = call.session
    this.version = call.guarded.version
    this.env = bind(call.tool.ownBindings, call.services.env)
  }

  /** It is static, so that it is not among what a handler is given. */
  static noted<Args>(context: HandlerContext<Args>): Pick<Trail, 'logs' | 'alert'> {
    return { logs: context.#logs, alert: context.#alert }
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController()
    return this.#task
      ? AbortSignal.any([this.#abort.signal, this.#task.signal])
      : this.#abort.signal
  }

  get fetch(): Fetch {
    const { tool, services, trail } = this.#call
    const onDenied = (error: Error): void => {
      // Noted here, as the handler may catch the error and carry on.
      this.#alert = true
      this.log(error.message)
    }
    return limitedFetch({
      hosts: tool.hosts(services.env),
      deadline: this.signal,
      traceparent: trail.traceparent,
      onDenied,
    })
  }

  get log(): ToolContext<unknown>['log'] {
    return (line) => {
      const logs = this.#logs ?? []
      const kept = logs.length < MAX_LOG_LINES ? String(line).slice(0, MAX_LOG_LINE + OVERLAP) : '…'
      this.#logs = [...logs.slice(0, MAX_LOG_LINES), kept]
    }
  }

  get progress(): TaskHooks['progress'] {
    return this.#task?.progress ?? (() => undefined)
  }

  get step(): TaskHooks['step'] {
    return this.#task?.step ?? (async (_name, work) => work())
  }

  abort(reason: unknown): void {
    this.#abort ??= new AbortController()
    this.#abort.abort(reason)
  }
}

import { DurableObject } from 'cloudflare:workers'
import type { RawEnv } from '../../core/bindings.ts'
import { approvalWebhook } from '../../settings/state.ts'
import { type AuditStore, type Intake, AuditLog as Log } from '../../state/audit/audit-log.ts'
import { AuditRelay as Relay } from '../../state/audit/relay.ts'
import { OPERATIONS, Ledger as State } from '../../state/ledger/ledger.ts'
import type { Remote } from '../../state/storage/ports.ts'
import { Stores } from '../../state/stores.ts'

// The Durable Objects are shells around plain classes. Their names are part of every deployment.

/** RPC reaches only the methods of a prototype, so each one that a shell passes on is put there. */
function expose<Shell extends object>(
  prototype: Shell,
  names: string[],
  pass: (shell: Shell, name: string, args: unknown[]) => unknown,
): void {
  for (const name of names) {
    Reflect.set(prototype, name, function (this: Shell, ...args: unknown[]) {
      return pass(this, name, args)
    })
  }
}

export interface Ledger extends Remote<typeof OPERATIONS> {}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the static block adds what the interface declares
export class Ledger extends DurableObject<RawEnv> {
  readonly #stores = new Stores(this.env)
  readonly #ledger = new State(
    this.ctx.storage,
    this.#stores.audit,
    this.#stores.copies,
    approvalWebhook(this.env),
  )

  static {
    expose(Ledger.prototype, Object.keys(OPERATIONS), (shell, name, args) =>
      shell.#ledger.run(name, args),
    )
  }

  /** For the state endpoint: an operation that has one effect, however often it comes under this id. */
  once(requestId: string, operation: string, args: unknown[]): Promise<unknown> {
    return this.#ledger.run(operation, args, requestId)
  }

  decided(...args: Parameters<State['decided']>): ReturnType<State['decided']> {
    return this.#ledger.decided(...args)
  }

  override alarm(): Promise<void> {
    return this.#ledger.alarm()
  }
}

export interface AuditLog extends AuditStore {}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the static block adds what the interface declares
export class AuditLog extends DurableObject<RawEnv> {
  readonly #log = new Log(this.ctx.storage, this.env)

  static {
    const methods = Object.getOwnPropertyNames(Log.prototype).filter(
      (name) => name !== 'constructor',
    )
    expose(AuditLog.prototype, methods, (shell, name, args) =>
      Reflect.get(shell.#log, name).apply(shell.#log, args),
    )
  }
}

export class AuditRelay extends DurableObject<RawEnv> implements Intake {
  readonly #relay = new Relay(new Stores(this.env).audit)

  append(...events: Parameters<Intake['append']>): Promise<void> {
    return this.#relay.append(...events)
  }
}

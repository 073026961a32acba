import type { Resolved } from '../arguments/resolve.ts'
import { redactorFor, type Trail } from '../audit/record.ts'
import type { GuardedCall } from '../guards/guard.ts'
import { kvReceipts, ledgerReceipts, type Receipts, type Version } from '../guards/receipts.ts'
import type { TaskHooks } from '../handler/context.ts'
import { CallLedger } from '../ledger/call-ledger.ts'
import type { Session } from '../session/session.ts'
import { digest } from '../support/json.ts'
import { type Bindings, bind, type EnvOf } from './bindings.ts'
import type { Definition } from './definition.ts'
import type { Services } from './services.ts'
import type { Message } from './wire.ts'

interface Admitted<Args> extends Resolved<Args> {
  session: Session
  context: readonly Message[]
  idempotencyKey: string | null
  nonce?: string
  asTask?: boolean
}

/** A call that has been authenticated, authorised and validated. Only the pipeline makes one. */
export class Call<Args> implements GuardedCall<Args> {
  readonly definition: Definition<Args>
  readonly services: Services
  readonly trail: Trail
  readonly id: string
  readonly tool: string
  readonly args: Args
  readonly input: unknown
  readonly reason: string | undefined
  readonly session: Session
  readonly context: readonly Message[]
  readonly idempotencyKey: string | undefined
  /** Of the orchestrator's signature, where one is required. */
  readonly nonce: string | undefined
  /** Whether it is to be handed to a Workflow. There, `task` is set instead. */
  readonly asTask: boolean
  task: TaskHooks | undefined
  readonly ledger: CallLedger
  readonly needsApproval: boolean
  /** Whether the model or a person stands between the guards and the handler. */
  needsReview: boolean
  version: Version | undefined
  /** Whether the handler has been started. */
  started = false
  #fingerprint: string | undefined

  constructor(definition: Definition<Args>, services: Services, trail: Trail, own: Admitted<Args>) {
    const { name, risk } = definition.contract
    this.definition = definition
    this.services = services
    this.trail = trail
    this.id = trail.callId
    this.tool = name
    this.args = own.args
    this.input = own.input
    this.reason = own.reason
    this.session = own.session
    this.context = own.context
    this.nonce = own.nonce
    this.asTask = own.asTask ?? false
    // Repeating a read is harmless, and a replayed one would be stale.
    this.idempotencyKey =
      risk === 'read' && !this.asTask ? undefined : (own.idempotencyKey ?? undefined)
    this.ledger = new CallLedger(services, own.session, this.id)
    this.needsApproval = definition.needsApproval(own.args, own.session)
    this.needsReview = this.needsApproval || risk === 'high'
  }

  get fingerprint(): string {
    this.#fingerprint ??= digest(this.tool, this.trail.version, this.input, this.asTask)
    return this.#fingerprint
  }

  get usesLedger(): boolean {
    return this.#dependsOnLedger(true)
  }

  /** A guard in shadow mode stops nothing, and so neither does an outage that only it would meet. */
  get needsLedger(): boolean {
    return this.#dependsOnLedger(false)
  }

  get receipts(): Receipts {
    const { settings, receipts } = this.services
    return settings.RECEIPTS === 'ledger'
      ? ledgerReceipts(this.ledger)
      : kvReceipts(receipts, this.session)
  }

  bind<B extends Bindings>(bindings: B | undefined): EnvOf<B> {
    return bind(bindings, this.services.env)
  }

  redact(text: string, length?: number): string {
    return redactorFor(this.trail, this.services).text(text, length)
  }

  #dependsOnLedger(withShadows: boolean): boolean {
    if (this.needsReview || this.asTask || this.nonce || this.idempotencyKey !== undefined)
      return true
    const stores =
      this.services.settings.RECEIPTS === 'ledger' ? ['ledger', 'receipts'] : ['ledger']
    return this.definition.guards.some(
      ({ uses, shadow }) =>
        (withShadows || !shadow) && uses?.some((store) => stores.includes(store)),
    )
  }
}

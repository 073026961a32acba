import { redactorFor, type Trail } from '../audit/record.ts'
import type { GuardedCall } from '../guards/guard.ts'
import { kvReceipts, type Receipts, type Version } from '../guards/receipts.ts'
import type { Session } from '../session/session.ts'
import { type Bindings, bind, type EnvOf } from './bindings.ts'
import type { Definition } from './definition.ts'
import type { Services } from './services.ts'
import type { Message } from './wire.ts'

interface Admitted<Args> {
  args: Args
  reason: string | undefined
  session: Session
  context: readonly Message[]
}

/** A call that has been authenticated, authorised and validated. Only the pipeline makes one. */
export class Call<Args> implements GuardedCall<Args> {
  readonly definition: Definition<Args>
  readonly services: Services
  readonly trail: Trail
  readonly id: string
  readonly tool: string
  readonly args: Args
  readonly reason: string | undefined
  readonly session: Session
  readonly context: readonly Message[]
  version: Version | undefined

  constructor(definition: Definition<Args>, services: Services, trail: Trail, own: Admitted<Args>) {
    this.definition = definition
    this.services = services
    this.trail = trail
    this.id = trail.callId
    this.tool = definition.contract.name
    this.args = own.args
    this.reason = own.reason
    this.session = own.session
    this.context = own.context
  }

  get receipts(): Receipts {
    return kvReceipts(this.services.receipts, this.session)
  }

  bind<B extends Bindings>(bindings: B | undefined): EnvOf<B> {
    return bind(bindings, this.services.env)
  }

  redact(text: string): string {
    return redactorFor(this.trail, this.services).text(text)
  }
}

import { AuditLog as RealAuditLog, Ledger as RealLedger } from 'toolward/state'
import { seeded } from '../../../random.ts'

let random

/** Now and then the object is overloaded, or is reset: before it has done its work, or just after. */
async function unreliably(ctx, resets, work) {
  random ??= seeded(1)
  const roll = random()
  if (roll < resets) ctx.abort('reset before')
  if (roll < resets + 0.005)
    throw Object.assign(new Error('Durable Object is overloaded'), { overloaded: true })
  const answer = await work()
  if (roll > 1 - resets) {
    await ctx.storage.sync()
    ctx.abort('reset after')
  }
  return answer
}

export class Ledger extends RealLedger {
  open(opening) {
    return unreliably(this.ctx, 0.003, () => super.open(opening))
  }

  close(closing) {
    return unreliably(this.ctx, 0.003, () => super.close(closing))
  }

  /** What comes through the state endpoint. */
  once(id, operation, args) {
    const work = () => super.once(id, operation, args)
    return operation === 'open' || operation === 'close'
      ? unreliably(this.ctx, 0.003, work)
      : work()
  }
}

/** Its faults also meet what a ledger sends from its outbox. */
export class AuditLog extends RealAuditLog {
  append(...given) {
    return unreliably(this.ctx, 0.01, () => super.append(...given))
  }
}

export default {}

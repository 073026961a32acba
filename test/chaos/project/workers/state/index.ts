import { Ledger as RealLedger } from 'toolward/state'
import { seeded } from '../../../random.ts'

export { AuditLog } from 'toolward/state'

let random

/** The real ledger, which now and then is reset: before it has done its work, or just after. */
export class Ledger extends RealLedger {
  open(opening) {
    return this.#unreliably(() => super.open(opening))
  }

  close(closing) {
    return this.#unreliably(() => super.close(closing))
  }

  async #unreliably(work) {
    random ??= seeded(1)
    const roll = random()
    if (roll < 0.003) this.ctx.abort('reset')
    if (roll < 0.008)
      throw Object.assign(new Error('Durable Object is overloaded'), { overloaded: true })
    const answer = await work()
    if (roll > 0.997) {
      await this.ctx.storage.sync()
      this.ctx.abort('reset')
    }
    return answer
  }
}

export default {}

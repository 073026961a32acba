import type { Intake } from './audit-log.ts'
import type { NewEvent } from './event.ts'

/** Far below what one remote call may carry, even with every event at its largest. */
const MAX_GROUP = 500
/** Past this the log is not keeping up, and callers are better off with the platform's log. */
const MAX_BACKLOG = 4000

/**
 * Gathers a busy tenant's events, so that its log gets a few large requests and not many small
 * ones. It stores nothing, and answers only when the log has.
 */
export class AuditRelay implements Intake {
  readonly #logOf: (tenant: string | null) => Intake
  #waiting: { events: NewEvent[]; sent: Promise<void> } | undefined
  #previous: Promise<unknown> = Promise.resolve()
  #backlog = 0

  constructor(logOf: (tenant: string | null) => Intake) {
    this.#logOf = logOf
  }

  async append(events: NewEvent[]): Promise<void> {
    if (this.#backlog >= MAX_BACKLOG) throw new Error('The audit log is not keeping up')
    this.#backlog += events.length
    await this.#join(events).finally(() => {
      this.#backlog -= events.length
    })
  }

  /** One group is in flight at a time, and the next gathers meanwhile. */
  #join(events: NewEvent[]): Promise<void> {
    if (!this.#waiting || this.#waiting.events.length >= MAX_GROUP) {
      const group: NewEvent[] = []
      const sent = this.#previous.then(() => {
        if (this.#waiting?.events === group) this.#waiting = undefined
        return this.#logOf(group[0]?.tenant ?? null).append(group)
      })
      this.#waiting = { events: group, sent }
      this.#previous = sent.catch(() => undefined)
    }
    this.#waiting.events.push(...events)
    return this.#waiting.sent
  }
}

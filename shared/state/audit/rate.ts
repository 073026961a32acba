import type { Sql } from '../storage/ports.ts'
import { positionAt } from './chain.ts'
import type { NewEvent } from './event.ts'
import { linkOf, selectEvents } from './rows.ts'
import { MINUTE } from './tallies.ts'

/** No rule has a higher threshold. */
const MOST = 10_000

/** The last minute's rejections. They are read from the log once, and then followed in memory. */
export class RejectionRate {
  #times: number[] | undefined

  /** Takes the events that have just been stored, and gives the count with them. */
  after(sql: Sql, events: readonly NewEvent[], now: number): number {
    if (this.#times)
      for (const { outcome } of events) if (outcome === 'refused') this.#times.push(now)
    this.#times ??= selectEvents(sql, {
      from: positionAt(sql, now - MINUTE),
      filters: { outcome: 'refused' },
      limit: MOST,
      newestFirst: true,
    })
      .map((row) => Date.parse(linkOf(row).at))
      .reverse()
    const times = this.#times
    while (times.length > MOST || now - (times[0] ?? now) >= MINUTE) times.shift()
    return times.length
  }
}

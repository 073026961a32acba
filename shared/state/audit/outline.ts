import type { Sql } from '../storage/ports.ts'
import {
  BLOCK,
  eventsOf,
  FIELDS,
  FIRST_UNPOSTED,
  type Index,
  type Placed,
  type Terms,
} from './postings.ts'

const NEXT = `SELECT position + 1 AS next, ${FIRST_UNPOSTED} AS first FROM ends WHERE end = 'head'`

export function hasEarly(sql: Sql): boolean {
  return sql.exec('SELECT 1 FROM early_events LIMIT 1').toArray().length > 0
}

/** The events after the last full block, and the position that the next will have. */
type Newest = { events: Placed[]; next: number }

function readNewest(sql: Sql): Newest | undefined {
  const { next, first } = sql.exec<{ next: number; first: number }>(NEXT).one()
  if (next - first < BLOCK) return { events: eventsOf(sql, first / BLOCK), next }
}

/**
 * What a log remembers of the events that have no postings, so that a page need not look for them.
 * The newest are read from the log once, and then followed in memory.
 */
export class Outline {
  readonly #sql: Sql
  #hasEarly: boolean | undefined
  #newest: Newest | undefined

  constructor(sql: Sql) {
    this.#sql = sql
  }

  get hasEarly(): boolean {
    this.#hasEarly ??= hasEarly(this.#sql)
    return this.#hasEarly
  }

  /** Where the newest events with these terms are. While full blocks wait to be posted, it cannot say. */
  unposted(index: Index, terms: Terms): number[] | undefined {
    this.#newest ??= readNewest(this.#sql)
    return this.#newest?.events
      .filter((event) => FIELDS[index].every((name) => event[name] === terms[name]))
      .map(({ position }) => position)
  }

  /** Takes the events that have just been stored, which may have pushed out others. */
  add(events: readonly Terms[], { backlog }: { backlog: boolean }): void {
    this.#hasEarly = undefined
    if (backlog) this.#newest = undefined
    const newest = this.#newest
    if (!newest) return
    for (const { tool, code, outcome, session } of events) {
      newest.events.push({ position: newest.next++, tool, code, outcome, session })
      if (newest.next % BLOCK === 0) newest.events = []
    }
  }
}

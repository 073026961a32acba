import { DurableObject } from 'cloudflare:workers'
import { hashText } from '../support/json.ts'
import { migrate } from '../support/migrate.ts'
import type { AuditQuery, AuditStore, NewEvent, Verification } from './event.ts'

/** Anyone can cause an unverified rejection, so that log keeps only its newest events. */
const UNVERIFIED_EVENTS = 10_000
const VERIFY_PAGE = 1000
const FILTERS = ['tool', 'code', 'outcome', 'session'] as const

// The filter columns are computed from the hashed text, so they cannot disagree with it.
const FORMATS = [
  `CREATE TABLE events (
     position INTEGER PRIMARY KEY,
     event TEXT NOT NULL,
     hash TEXT NOT NULL,
     at TEXT AS (event ->> 'at'),
     tool TEXT AS (event ->> 'tool'),
     code TEXT AS (event ->> 'code'),
     outcome TEXT AS (event ->> 'outcome'),
     session TEXT AS (event ->> 'session')
   );
   CREATE INDEX events_at ON events (at);
   CREATE INDEX events_tool ON events (tool);
   CREATE INDEX events_code ON events (code);
   CREATE INDEX events_outcome ON events (outcome);
   CREATE INDEX events_session ON events (session);
   CREATE TABLE chain (
     end TEXT PRIMARY KEY, position INTEGER NOT NULL, hash TEXT NOT NULL, at TEXT NOT NULL
   ) WITHOUT ROWID;
   INSERT INTO chain VALUES ('base', 0, '', ''), ('head', 0, '', '');`,
]

type Link = { position: number; hash: string; at: string }
type Row = Link & { event: string }

/** One tenant's events, in order, each hashed together with the one before it. */
export class AuditLog extends DurableObject implements AuditStore {
  readonly #sql = this.ctx.storage.sql

  constructor(ctx: DurableObjectState, env: Cloudflare.Env) {
    super(ctx, env)
    migrate(ctx.storage, FORMATS)
  }

  /** The runtime holds the answer back until the rows are durable. */
  async append(events: NewEvent[]): Promise<void> {
    this.ctx.storage.transactionSync(() => {
      let { position, hash, at } = this.#end('head')
      const now = new Date().toISOString()
      if (now > at) at = now
      for (const event of events) {
        const text = JSON.stringify({ at, ...event })
        hash = hashText(hash + text)
        this.#sql.exec('INSERT INTO events VALUES (?, ?, ?)', ++position, text, hash)
      }
      this.#move('head', { position, hash, at })
      if (events[0]?.tenant === null) this.#dropThrough(position - UNVERIFIED_EVENTS)
    })
  }

  async page(query: AuditQuery): Promise<string> {
    const filters = FILTERS.filter((name) => query[name] !== undefined)
    const rows = this.#sql
      .exec<Row>(
        `SELECT position, event FROM events WHERE position >= ? AND position < ?
         ${filters.map((name) => `AND ${name} = ?`).join(' ')} ORDER BY position DESC LIMIT ?`,
        query.since === undefined ? 0 : this.#firstSince(query.since),
        query.cursor ?? Number.MAX_SAFE_INTEGER,
        ...filters.map((name) => query[name]),
        query.limit + 1,
      )
      .toArray()
    const shown = rows.slice(0, query.limit)
    const cursor = rows.length > shown.length ? `"${shown.at(-1)?.position}"` : 'null'
    return `{"events":[${shown.map((row) => row.event).join(',')}],"cursor":${cursor}}`
  }

  async verify(): Promise<Verification> {
    const base = this.#end('base')
    const head = this.#end('head')
    const summary = { events: head.position - base.position, head: head.hash }
    let { position, hash } = base
    const rest = 'SELECT position, event, hash FROM events WHERE position > ? AND position <= ?'
    while (position < head.position) {
      const last = Math.min(position + VERIFY_PAGE, head.position)
      for (const row of this.#sql.exec<Row>(rest, position, last).toArray()) {
        hash = hashText(hash + row.event)
        position++
        if (row.position !== position || row.hash !== hash)
          return { ok: false, ...summary, position }
      }
      if (position < last) return { ok: false, ...summary, position: position + 1 }
      // Lets appends in, which would otherwise wait for the whole of a long log.
      await scheduler.wait(0)
      if (this.#end('base').position > position) return this.verify()
    }
    return hash === head.hash ? { ok: true, ...summary } : { ok: false, ...summary, position }
  }

  #firstSince(time: number): number {
    const first = 'SELECT position FROM events WHERE at >= ? ORDER BY at, position LIMIT 1'
    const [row] = this.#sql.exec<Row>(first, new Date(time).toISOString()).toArray()
    return row?.position ?? Number.MAX_SAFE_INTEGER
  }

  /** The last dropped event becomes the base, from which the rest can still be verified. */
  #dropThrough(position: number): void {
    const last = 'SELECT position, hash, at FROM events WHERE position = ?'
    const [base] = this.#sql.exec<Link>(last, position).toArray()
    if (!base) return
    this.#move('base', base)
    this.#sql.exec('DELETE FROM events WHERE position <= ?', position)
  }

  #end(end: 'base' | 'head'): Link {
    return this.#sql.exec<Link>('SELECT position, hash, at FROM chain WHERE end = ?', end).one()
  }

  #move(end: 'base' | 'head', { position, hash, at }: Link): void {
    const update = 'UPDATE chain SET position = ?, hash = ?, at = ? WHERE end = ?'
    this.#sql.exec(update, position, hash, at, end)
  }
}

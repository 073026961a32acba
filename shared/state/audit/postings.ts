import type { Sql } from '../storage/ports.ts'

// An SQL index writes a row for every event, and each row is paid for. A posting is one row that
// lists all of a block's events with some tool, code, outcome or session. A block is posted once it
// is full, and a query looks through the few events that come after the last one.

export const BLOCK = 128
/** The most that one turn posts, so that a log from before postings never holds up appends for long. */
const BLOCKS_AT_ONCE = 80
/** Finding the postings of dropped events takes a look at all of them, so it is done this seldom. */
const BLOCKS_BETWEEN_SWEEPS = 256

export type Terms = Partial<Record<'tool' | 'code' | 'outcome' | 'session', string | null>>
export type Placed = Terms & { position: number }

/** The narrowest first. */
const INDEXES = ['session', 'tool_code', 'code', 'tool', 'outcome'] as const

export type Index = (typeof INDEXES)[number]

export const FIELDS: Record<Index, readonly (keyof Terms)[]> = {
  session: ['session'],
  tool_code: ['tool', 'code'],
  code: ['code'],
  tool: ['tool'],
  outcome: ['outcome'],
}

export const FIRST_UNPOSTED = `(SELECT blocks * ${BLOCK} FROM posted)`

function fits(index: Index, terms: Terms): boolean {
  return FIELDS[index].every((name) => typeof terms[name] === 'string')
}

export function indexFor(terms: Terms): Index | undefined {
  return INDEXES.find((index) => fits(index, terms))
}

export function termOf(index: Index, terms: Terms): string {
  return JSON.stringify([index, ...FIELDS[index].map((name) => terms[name])])
}

/** The block of the event that follows one of the chain's ends. */
function blockAfter(end: 'base' | 'head'): string {
  return `(SELECT (position + 1) / ${BLOCK} FROM ends WHERE end = '${end}')`
}

export function dropPostings(sql: Sql): void {
  sql.exec(`DELETE FROM postings WHERE block < ${blockAfter('base')}`)
}

export function eventsOf(sql: Sql, block: number): Placed[] {
  const events = sql.exec<Required<Placed>>(
    'SELECT position, tool, code, outcome, session FROM entries WHERE position >= ? AND position < ?',
    block * BLOCK,
    (block + 1) * BLOCK,
  )
  return events.toArray()
}

function postBlock(sql: Sql, block: number): void {
  const found = eventsOf(sql, block).flatMap((event) => {
    const indexes = INDEXES.filter((index) => fits(index, event))
    return indexes.map((index) => ({ term: termOf(index, event), position: event.position }))
  })
  for (const [term, same] of Map.groupBy(found, ({ term }) => term)) {
    const positions = JSON.stringify(same.map(({ position }) => position))
    sql.exec('INSERT INTO postings VALUES (?, ?, ?)', term, block, positions)
  }
  if (block % BLOCKS_BETWEEN_SWEEPS === 0) dropPostings(sql)
}

/** Posts the blocks that are full, and gives whether any are left. */
export function post(sql: Sql): boolean {
  const { first, full } = sql
    .exec<{ first: number; full: number }>(
      `SELECT max(blocks, ${blockAfter('base')}) AS first, ${blockAfter('head')} AS full FROM posted`,
    )
    .one()
  const last = Math.min(full, first + BLOCKS_AT_ONCE)
  if (last <= first) return false
  for (let block = first; block < last; block++) postBlock(sql, block)
  sql.exec('UPDATE posted SET blocks = ?', last)
  return last < full
}

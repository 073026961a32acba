import type { Seed } from 'toolward'
import * as v from 'valibot'
import { Flight, Reservation, User } from '../../schemas/records.ts'
import { SAMPLE } from './sample.ts'

/** Each table's columns, as taken from a line. */
const TABLES = [
  { name: 'users', record: User, columns: "value ->> 'tenant', value ->> 'id', 1" },
  {
    name: 'reservations',
    record: Reservation,
    columns: "value ->> 'tenant', value ->> '$.record.user_id', value ->> 'id', 1",
  },
  {
    name: 'flights',
    record: Flight,
    columns: "value ->> 'id', value ->> '$.record.origin', value ->> '$.record.destination'",
  },
] as const

/** A page of lines is one parameter, which D1 holds to 2 MB. */
const PAGE = 100

function readLines(text: string, { name, record }: (typeof TABLES)[number]): object[] {
  const Name = v.pipe(v.string(), v.nonEmpty())
  const Line = v.strictObject({ id: Name, tenant: v.optional(Name, 'demo'), record })
  const lines = new Map<string, object>()
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (!line.trim()) continue
    const where = `airline-db-${name}.jsonl, line ${index + 1}`
    const { issues, success, output } = v.safeParse(v.pipe(v.string(), v.parseJson(), Line), line)
    if (!success)
      throw new Error(`${where}: ${v.getDotPath(issues[0]) ?? 'the line'}: ${issues[0].message}`)
    const key = JSON.stringify(name === 'flights' ? output.id : [output.tenant, output.id])
    if (lines.has(key)) throw new Error(`${where}: the id ${output.id} is used twice`)
    lines.set(key, output)
  }
  return [...lines.values()]
}

const seed: Seed = async (db, readFile) => {
  if (!(await db.prepare('SELECT 1 FROM users UNION ALL SELECT 1 FROM flights').first())) {
    const inserts: ReturnType<typeof db.prepare>[] = []
    for (const table of TABLES) {
      const text = readFile
        ? await readFile(`airline-db-${table.name}.jsonl`)
        : SAMPLE[table.name].map((line) => JSON.stringify(line)).join('\n')
      const lines = readLines(text, table)
      const sql = `INSERT INTO ${table.name} SELECT ${table.columns}, value -> 'record' FROM json_each(?)`
      for (let at = 0; at < lines.length; at += PAGE)
        inserts.push(db.prepare(sql).bind(JSON.stringify(lines.slice(at, at + PAGE))))
    }
    // One transaction, so that a bad line or an interrupted start leaves it empty.
    if (inserts.length > 0) await db.batch(inserts)
  }
  const first = db.prepare('SELECT tenant, user_id AS user FROM users ORDER BY rowid')
  return (await first.first<{ tenant: string; user: string }>()) ?? undefined
}

export default seed

import type { Sql, Storage } from './ports.ts'

/** The newest format that this release can work on. It rises only with a change that breaks older code. */
const FORMAT = 1

/** How one kind of object is stored. Nothing in it is edited once it is released. */
export interface Layout {
  /** The tables of format 1. */
  first: string
  /**
   * By name, in order. A release that lacks one must still work on the database, and may write to it
   * before this one sees it again. So none changes what an earlier table's rows look like or mean.
   */
  additions: Record<string, string>
  /**
   * Builds between releases changed format 1's tables, and numbered that up to `through`. `undo`
   * puts those tables back and sets the rest aside, for `restore` to move into the additions.
   */
  draft: { through: number; undo: string; restore: string }
}

function column(sql: Sql, query: string): unknown[] {
  return Array.from(sql.exec(query), (row) => Object.values(row)[0])
}

/** Opens an object's database, and adds what it lacks. Additions of a later release are left alone. */
export function migrate(storage: Storage, { first, additions, draft }: Layout): void {
  const { sql } = storage
  storage.transactionSync(() => {
    sql.exec('CREATE TABLE IF NOT EXISTS format (version INTEGER PRIMARY KEY)')
    sql.exec('CREATE TABLE IF NOT EXISTS additions (name TEXT PRIMARY KEY) WITHOUT ROWID')
    const version = Number(column(sql, 'SELECT coalesce(max(version), 0) FROM format')[0])
    const applied = column(sql, 'SELECT name FROM additions')
    const isDraft = version > 1 && version <= draft.through && applied.length === 0
    if (version > FORMAT && !isDraft)
      throw new Error(`Stored format ${version} is newer than this release's ${FORMAT}`)

    // A log has additions and no number. See `handover.ts`.
    if (version === 0 && applied.length === 0) sql.exec(`${first} INSERT INTO format VALUES (1);`)
    if (isDraft) sql.exec(`${draft.undo} DELETE FROM format WHERE version > 1;`)
    for (const [name, addition] of Object.entries(additions)) {
      if (applied.includes(name)) continue
      sql.exec(addition)
      sql.exec('INSERT INTO additions VALUES (?)', name)
    }
    if (isDraft) sql.exec(draft.restore)
  })
}

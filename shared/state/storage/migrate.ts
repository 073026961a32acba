import type { Storage } from './ports.ts'

/**
 * Brings a Durable Object's database to the newest format. `steps[n]` turns format n into
 * format n + 1, so a released step is never edited.
 */
export function migrate(storage: Storage, steps: readonly string[]): void {
  const { sql } = storage
  storage.transactionSync(() => {
    sql.exec('CREATE TABLE IF NOT EXISTS format (version INTEGER PRIMARY KEY)')
    const { version } = sql
      .exec<{ version: number }>('SELECT coalesce(max(version), 0) AS version FROM format')
      .one()
    if (version > steps.length) {
      throw new Error(`Stored format ${version} is newer than this release's ${steps.length}`)
    }
    steps.slice(version).forEach((step, index) => {
      sql.exec(step)
      sql.exec('INSERT INTO format VALUES (?)', version + index + 1)
    })
  })
}

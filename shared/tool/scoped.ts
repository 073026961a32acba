import type { Session } from '../core/session.ts'

interface Database<Statement> {
  prepare(sql: string): { bind(...values: unknown[]): Statement }
}

/** Text and comments, in which a parameter is no parameter. */
const INERT = /'(?:[^']|'')*'|--.*|\/\*[\s\S]*?\*\//

/**
 * Prepares D1 statements in which `:tenant` and `:user` are the session's. A statement that leaves
 * one out throws, and with the scope `tenant` only `:tenant` is needed. Other values are `?1`, `?2`….
 *
 * @example scoped(env.DB, session)('SELECT * FROM notes WHERE tenant = :tenant AND owner = :user AND id = ?1', id)
 */
export function scoped<Statement>(
  db: Database<Statement>,
  session: Pick<Session, 'tenant' | 'user'>,
  scope: 'user' | 'tenant' = 'user',
): (sql: string, ...values: unknown[]) => Statement {
  return (sql, ...values) => {
    const used: string[] = []
    const text = sql.replace(
      new RegExp(`${INERT.source}|:(tenant|user)\\b|\\?(?!\\d)`, 'g'),
      (match, name?: string) => {
        if (match === '?') throw new Error('Number the parameters of a scoped statement: ?1, ?2')
        if (name && !used.includes(name)) used.push(name)
        return name ? `?${values.length + used.indexOf(name) + 1}` : match
      },
    )
    const missing = ['tenant', scope].find((name) => !used.includes(name))
    if (missing) throw new Error(`This statement is not scoped by :${missing}`)
    return db
      .prepare(text)
      .bind(...values, ...used.map((name) => (name === 'user' ? session.user : session.tenant)))
  }
}

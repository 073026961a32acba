import { d1, type EnvOf, resource, type Session, scoped } from 'toolward'
import { getNote } from '../schemas/notes.ts'

export const bindings = { DB: d1('notes', { migrations: 'migrations' }) }

type Caller = { session: Session; env: EnvOf<typeof bindings> }

export function findNote(
  title: string,
  { session, env }: Caller,
): Promise<{ text: string; version: string } | null> {
  const sql =
    'SELECT text, version FROM notes WHERE tenant = :tenant AND owner = :user AND title = ?1'
  return scoped(env.DB, session)(sql, title).first()
}

export const note = resource({
  name: 'note',
  within: '15m',
  read: { tool: getNote, arguments: (title: string) => ({ title }) },
  bindings,
  version: async (title, caller) => (await findNote(title, caller))?.version,
})

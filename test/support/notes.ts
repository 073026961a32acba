import { combine, readFirst, reads, resource, toolWorker, versioned } from 'toolward'
import * as v from 'valibot'
import { sample } from './workerd.ts'

/** A tiny versioned store with a read and a write, for tests of the guards around them. */
export function notes({
  resourceOptions = {},
  guardOptions = {},
  write = {},
  risk = 'write',
  observe = () => {},
} = {}) {
  const rows = new Map([
    ['a', { text: 'first', version: 1 }],
    ['b', { text: 'second', version: 1 }],
  ])
  const effects = []
  const id = v.pipe(v.string(), v.trim())
  const readNote = sample({
    name: 'read',
    input: v.strictObject({ id, excerpt: v.optional(v.boolean()), fail: v.optional(v.boolean()) }),
  })
  const writeNote = sample({ name: 'write', risk, input: v.strictObject({ id, text: v.string() }) })
  const note = resource({
    name: 'note',
    read: { tool: readNote, arguments: (id) => ({ id }) },
    key: (id) => id.toLowerCase(),
    version: (id) => rows.get(id.toLowerCase())?.version,
    ...resourceOptions,
  })
  const worker = combine([
    toolWorker(readNote, {
      guards: [reads(note, (args) => (args.excerpt ? undefined : args.id))],
      run(args, { session }) {
        if (args.fail) throw new Error('The read failed')
        const row = rows.get(args.id.toLowerCase())
        observe('read', args, session, row.version)
        return versioned(row.text, row.version)
      },
    }),
    toolWorker(writeNote, {
      guards: [readFirst(note, (args) => args.id, guardOptions)],
      run(args, { session, version }) {
        const key = args.id.toLowerCase()
        const current = rows.get(key)?.version
        if (note.versioned && current !== version) return note.changed(args.id)
        observe('write', args, session, (current ?? 0) + 1)
        rows.set(key, { text: args.text, version: (current ?? 0) + 1 })
        effects.push(args)
        return versioned(args.text, (current ?? 0) + 1)
      },
      ...write,
    }),
  ])
  return { worker, rows, effects, note }
}

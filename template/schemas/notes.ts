import { contract } from 'toolward'
import * as v from 'valibot'

const Title = v.pipe(v.string(), v.nonEmpty(), v.maxLength(100), v.description("The note's title."))
const Text = v.pipe(v.string(), v.maxLength(10_000), v.description('All that the note is to say.'))
const Note = v.strictObject({ title: v.string(), text: v.string() })

export const getNote = contract({
  name: 'get_note',
  description: "Read one of the user's notes.",
  scopes: ['tools:read'],
  risk: 'read',
  versions: { '1.0.0': { input: v.strictObject({ title: Title }), output: Note } },
})

export const saveNote = contract({
  name: 'save_note',
  description: 'Make a note, or replace one that you have read.',
  scopes: ['tools:write'],
  risk: 'write',
  versions: { '1.0.0': { input: v.strictObject({ title: Title, text: Text }), output: Note } },
})

import { reads, refuse, toolWorker, versioned } from 'toolward'
import { getNote } from '../../schemas/notes.ts'
import { bindings, findNote, note } from '../notes.ts'

export default toolWorker(getNote, {
  bindings,
  guards: [reads(note, (args) => args.title)],
  async run({ title }, context) {
    const found = await findNote(title, context)
    return found
      ? versioned({ title, text: found.text }, found.version)
      : refuse('not_found', 'There is no such note.')
  },
})

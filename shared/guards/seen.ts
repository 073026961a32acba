import { type FieldPath, missingFields, textsAt } from '../contract/arguments/paths.ts'
import type { Contract } from '../contract/contract.ts'
import { type Remedy, refuse } from '../core/refusal.ts'
import type { Guard } from './guard.ts'
import { remedyFor } from './remedy.ts'
import { MEMORY } from './remember.ts'
import { saidIn } from './said.ts'

const MAX_VALUES = 200

export interface SeenOptions<Args> {
  /** The sources to trust: tools, and `'user'` for the user's own messages in the context. */
  from: readonly (Contract | 'user')[]
  /** With `escalate`, a value from anywhere else goes to a person. The default is `refuse`. */
  otherwise?: 'refuse' | 'escalate'
  /** By default, a call to the first source that needs no arguments. */
  remedy?: (args: Args) => Remedy
}

/**
 * Refuses an argument whose value did not come from a trusted source. Values are tracked one by
 * one, so reading something untrusted spoils nothing else in the session.
 *
 * @example seen('recipient', { from: [listContacts, 'user'], otherwise: 'escalate' })
 */
export function seen<Args>(
  path: FieldPath<NoInfer<Args>>,
  options: SeenOptions<NoInfer<Args>>,
): Guard<Args> {
  const { from, otherwise = 'refuse' } = options
  const tools = from.filter((source) => source !== 'user')
  const sources = from.map((source) => (source === 'user' ? 'the user' : source.name)).join(' or ')
  return {
    name: `seen(${path})`,
    uses: ['ledger'],
    requires: tools.map(({ name }) => ({ tool: name, on: MEMORY.needsResults })),
    lint: ({ input }) => [
      ...(from.length === 0 ? ['name at least one source'] : []),
      ...missingFields(input.json, 'input', [path]),
    ],

    async check({ args, context, ledger }) {
      const values = textsAt(args, path)
      if (values.length > MAX_VALUES)
        return refuse('too_large', `${path} may hold ${MAX_VALUES} different values.`)
      const vouched = await Promise.all(
        values.map((value) =>
          Promise.all(tools.map(({ name }) => ledger.learnt(MEMORY.result(name, value)))),
        ),
      )
      const others = values.filter((_value, index) => vouched[index]?.flat().length === 0)
      const messages = from.includes('user') && others.length > 0 ? context : []
      const said = saidIn(
        messages.flatMap(({ role, content }) => (role === 'user' ? [content] : [])).join('\n'),
      )
      if (others.every(said)) return undefined

      const fault = `A value of ${path} did not come from ${sources}.`
      if (otherwise === 'escalate') return refuse('approval_required', fault)
      const remedy = options.remedy?.(args) ?? tools.map((tool) => remedyFor(tool)).find(Boolean)
      return refuse('unseen_value', `${fault} Use one that did, and do not guess.`, { remedy })
    },
  }
}

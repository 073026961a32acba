import { asText, type FieldPath, missingFields, valuesAt } from '../contract/arguments/paths.ts'
import type { Contract } from '../contract/contract.ts'
import { refuse } from '../core/refusal.ts'
import { type Duration, milliseconds } from '../core/time.ts'
import { RETENTION_MS } from '../state/ledger/protocol.ts'
import type { Guard } from './guard.ts'
import { remedyFor } from './remedy.ts'
import { MEMORY } from './remember.ts'

const MAX_VALUES = 10_000

export interface AfterOptions<Args> {
  within: Duration
  /** An argument that must have had the same value. Give `[ours, theirs]` if the names differ. */
  same?: FieldPath<Args> | readonly [FieldPath<Args>, string]
}

/**
 * Refuses a call unless each of the named tools has lately succeeded in this session, in an earlier turn.
 *
 * @example after([runTests], { within: '10m', same: 'branch' })
 */
export function after<Args>(
  tools: readonly Contract[],
  { within, same }: AfterOptions<NoInfer<Args>>,
): Guard<Args> {
  const windowMs = milliseconds(within)
  const [ours, theirs = ours]: readonly (string | undefined)[] =
    typeof same === 'string' ? [same] : (same ?? [])
  return {
    name: `after(${tools.map(({ name }) => name).join(', ')})`,
    uses: ['ledger'],
    requires: tools.map(({ name }) => ({
      tool: name,
      on: theirs ? MEMORY.needsArgument(theirs) : MEMORY.needsSuccess,
    })),
    lint: ({ input }) => [
      ...(tools.length === 0 ? ['name at least one tool'] : []),
      ...(windowMs > RETENTION_MS ? ['calls are remembered for a day at most'] : []),
      ...missingFields(input.json, 'input', ours ? [ours] : []),
      ...tools.flatMap((tool) => missingFields(tool.input.json, tool.name, theirs ? [theirs] : [])),
    ],

    async check({ args, ledger }) {
      const values = new Map(
        (ours ? valuesAt(args, ours) : []).map((value) => [asText(value), value]),
      )
      if (values.size > MAX_VALUES)
        return refuse('too_large', `${ours} may hold ${MAX_VALUES} different values.`)
      const steps = tools.flatMap((tool) => {
        // With no value to match, the step itself is still required.
        if (!theirs || values.size === 0)
          return [{ tool, key: MEMORY.success(tool.name), given: {} }]
        return Array.from(values, ([text, value]) => ({
          tool,
          key: MEMORY.argument(tool.name, theirs, text),
          given: { [theirs]: value },
        }))
      })
      const facts = await Promise.all(steps.map(({ key }) => ledger.learnt(key)))
      const missed = steps.find(
        (_step, index) => !facts[index]?.some(({ at }) => Date.now() - at < windowMs),
      )
      if (!missed) return undefined
      const matching = theirs ? ` with the same ${theirs}` : ''
      const message = `Call ${missed.tool.name}${matching} first, and wait for its answer. It must have succeeded within the last ${within}.`
      return refuse('step_required', message, { remedy: remedyFor(missed.tool, missed.given) })
    },
  }
}

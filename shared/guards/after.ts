import { type FieldPath, missingFields, textsAt, valuesAt } from '../arguments/paths.ts'
import { RETENTION_MS } from '../ledger/protocol.ts'
import { type Duration, milliseconds } from '../support/time.ts'
import type { Contract } from '../tool/contract.ts'
import { refuse } from '../tool/refusal.ts'
import type { Guard } from './guard.ts'
import { remedyFor } from './remedy.ts'
import { MEMORY } from './remember.ts'

export interface AfterOptions<Args> {
  within: Duration
  /** An argument that must have had the same value. Give `[ours, theirs]` if the names differ. */
  same?: FieldPath<Args> | readonly [FieldPath<Args>, string]
}

/**
 * Refuses a call unless each of the named tools has lately succeeded in this session.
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
      const values = ours ? textsAt(args, ours) : []
      const steps = tools.flatMap((tool) => {
        // With no value to match, the step itself is still required.
        if (!theirs || values.length === 0)
          return [{ tool, key: MEMORY.success(tool.name), given: {} }]
        return values.map((value) => {
          const given = {
            [theirs]: valuesAt(args, ours ?? '').find((item) => String(item) === value),
          }
          return { tool, key: MEMORY.argument(tool.name, theirs, value), given }
        })
      })
      const facts = await Promise.all(steps.map(({ key }) => ledger.fact(key)))
      const missed = steps.find((_step, index) => Date.now() - (facts[index]?.at ?? 0) >= windowMs)
      if (!missed) return undefined
      const matching = theirs ? ` with the same ${theirs}` : ''
      const message = `Call ${missed.tool.name}${matching} first. It must have succeeded within the last ${within}.`
      return refuse('step_required', message, { remedy: remedyFor(missed.tool, missed.given) })
    },
  }
}

import { missingFields, valuesAt } from '../contract/arguments/paths.ts'
import type { Bindings, EnvOf } from '../core/bindings.ts'
import { isRecord } from '../core/json.ts'
import type { Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'
import type { Guard, GuardedCall } from './guard.ts'

/** For each field of a record, the value that it must have, or the values that it may. */
export type RowRule = Readonly<Record<string, string | number | readonly (string | number)[]>>

/**
 * Withholds a result in which any record is not the caller's, and raises an alert. `path` leads to
 * the records, and is `''` if the result is one. The rule is loaded before the handler runs.
 *
 * @example ownRows('notes[]', ({ session }) => ({ tenant: session.tenant, owner: session.user }))
 */
export function ownRows<Args, B extends Bindings>(
  path: string,
  load: (context: { session: Session; env: EnvOf<B> }) => Awaitable<RowRule | null | undefined>,
  { bindings }: { bindings?: B } = {},
): Guard<Args> {
  const rules = new WeakMap<GuardedCall<Args>, RowRule>()
  return {
    name: `ownRows(${path})`,
    bindings,
    escalates: false,
    lint: ({ output }) => missingFields(output.json, 'output', [path]),

    async check(call) {
      const rule = await load({ session: call.session, env: call.bind(bindings) })
      if (!rule || Object.keys(rule).length === 0)
        throw new Error('There is no rule for this caller')
      rules.set(call, rule)
      return undefined
    },

    inspect(call, result) {
      const rule = rules.get(call)
      if (!rule) return 'The rule was not loaded'
      const records = valuesAt(result, path)
      const broken = Object.entries(rule).find(([field, allowed]) =>
        records.some(
          (record) =>
            !isRecord(record) || ![allowed].flat().some((value) => value === record[field]),
        ),
      )
      return broken && `A record's ${broken[0]} is not the caller's`
    },
  }
}

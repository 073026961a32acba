import { type FieldPath, missingFields, textsAt } from '../contract/arguments/paths.ts'
import type { Guard } from './guard.ts'

/** For each field of one call. A value past this is not vouched for. */
const MAX_VALUES = 500

export interface RememberOptions<Args> {
  /** Arguments that `after` can match with `same`. */
  arguments?: readonly FieldPath<Args>[]
  /** The fields of the result that this tool vouches for, to `seen`. Name none that outsiders write. */
  results?: readonly string[]
}

/** The keys under which a success is noted, and what other tools' guards ask for to rely on them. */
export const MEMORY = {
  success: (tool: string): string[] => ['succeeded', tool],
  argument: (tool: string, path: string, value: string): string[] => [
    'argument',
    tool,
    path,
    value,
  ],
  result: (tool: string, value: string): string[] => ['result', tool, value],
  needsSuccess: 'remember()',
  needsArgument: (path: string): string => `remember({ arguments: ['${path}'] })`,
  needsResults: 'remember({ results })',
}

/** Notes this tool's successes in the ledger, for other tools' `after` and `seen` guards. */
export function remember<Args>({
  arguments: paths = [],
  results = [],
}: RememberOptions<NoInfer<Args>> = {}): Guard<Args> {
  return {
    name: 'remember',
    uses: ['ledger'],
    provides: [
      MEMORY.needsSuccess,
      ...paths.map(MEMORY.needsArgument),
      ...(results.length > 0 ? [MEMORY.needsResults] : []),
    ],
    lint: ({ input, output }) => [
      ...missingFields(input.json, 'input', paths),
      ...missingFields(output.json, 'output', results),
    ],
    done({ tool, args, ledger }, { result }) {
      ledger.note(MEMORY.success(tool))
      for (const path of paths) {
        for (const value of textsAt(args, path).slice(0, MAX_VALUES))
          ledger.note(MEMORY.argument(tool, path, value))
      }
      for (const path of results) {
        for (const value of textsAt(result, path).slice(0, MAX_VALUES))
          ledger.note(MEMORY.result(tool, value))
      }
    },
  }
}

import { type FieldPath, missingFields, textsAt } from '../contract/arguments/paths.ts'
import { canonical } from '../core/json.ts'
import type { Guard } from './guard.ts'

/** For each field of one call. A value past this is not vouched for. */
const MAX_VALUES = 500

/** The limits of `whole`, and what is noted of a call that is past them. */
export const WHOLE = { calls: 50, characters: 32_000, tooLong: 'too long' }

export interface RememberOptions<Args> {
  /** Arguments that `after` can match with `same`. */
  arguments?: readonly FieldPath<Args>[]
  /** The fields of the result that this tool vouches for, to `seen`. Name none that outsiders write. */
  results?: readonly string[]
  /** Keeps each call's arguments and result as they are, for rules that are given `recalled`. */
  whole?: boolean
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
  /** The number is the format of the note. */
  whole: (tool: string, version: string): unknown[] => ['whole', 1, tool, version],
  needsWhole: 'remember({ whole: true })',
  needsSuccess: 'remember()',
  needsArgument: (path: string): string => `remember({ arguments: ['${path}'] })`,
  needsResults: 'remember({ results })',
}

/** Notes this tool's successes in the ledger, for other tools' `after`, `seen` and `recalled`. */
export function remember<Args>({
  arguments: paths = [],
  results = [],
  whole = false,
}: RememberOptions<NoInfer<Args>> = {}): Guard<Args> {
  return {
    name: 'remember',
    uses: ['ledger'],
    provides: [
      MEMORY.needsSuccess,
      ...paths.map(MEMORY.needsArgument),
      ...(results.length > 0 ? [MEMORY.needsResults] : []),
      ...(whole ? [MEMORY.needsWhole] : []),
    ],
    lint: ({ input, output }) => [
      ...missingFields(input.json, 'input', paths),
      ...missingFields(output.json, 'output', results),
    ],
    done({ tool, toolVersion, args, ledger }, { result }) {
      ledger.note(MEMORY.success(tool))
      for (const path of paths) {
        for (const value of textsAt(args, path).slice(0, MAX_VALUES))
          ledger.note(MEMORY.argument(tool, path, value))
      }
      for (const path of results) {
        for (const value of textsAt(result, path).slice(0, MAX_VALUES))
          ledger.note(MEMORY.result(tool, value))
      }
      if (!whole) return
      const text = canonical({ args, result })
      const kept = text.length > WHOLE.characters ? WHOLE.tooLong : text
      ledger.keep(MEMORY.whole(tool, toolVersion), kept, { most: WHOLE.calls })
    },
  }
}

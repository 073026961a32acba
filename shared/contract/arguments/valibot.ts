import * as v from 'valibot'
import { clip } from '../../core/json.ts'
import { type Checked, isBulky, MAX_ISSUES } from './checked.ts'

/** Valibot's own messages quote the received value, which may be a secret. These never do. */
function message({ kind, type, expected, received, path }: v.BaseIssue<unknown>): string {
  if (kind === 'validation') {
    const rule = type.replaceAll('_', ' ')
    return expected ? `Fails the ${rule} check: expected ${expected}` : `Fails the ${rule} check`
  }
  if (path?.at(-1)?.origin === 'key' && expected === 'never') return 'Unknown key'
  return received === 'undefined' ? 'Required' : `Expected ${expected}`
}

const FIRST_ISSUE = { message, abortEarly: true }
const ALL_ISSUES = { message, abortPipeEarly: true }

function toChecked<T>(result: v.SafeParseResult<v.GenericSchema<unknown, T>>): Checked<T> {
  if (result.success) return { value: result.output }
  return {
    issues: result.issues.slice(0, MAX_ISSUES).map((issue) => ({
      path: clip(v.getDotPath(issue) ?? '', 200),
      message: issue.message,
    })),
  }
}

export function checkWith<T>(schema: v.GenericSchema<unknown, T>, input: unknown): Checked<T> {
  const first = v.safeParse(schema, input, FIRST_ISSUE)
  return toChecked(first.success || isBulky(input) ? first : v.safeParse(schema, input, ALL_ISSUES))
}

/** An async check may do I/O, so it is run once. */
export async function checkWithAsync<T>(
  schema: v.GenericSchema<unknown, T>,
  input: unknown,
): Promise<Checked<T>> {
  return toChecked(await v.safeParseAsync(schema, input, isBulky(input) ? FIRST_ISSUE : ALL_ISSUES))
}

import { MAY_HOLD_CREDENTIALS, withoutCredentials } from './secrets.ts'

export function describeError(error: unknown): string {
  return error instanceof Error ? `${error.name}: ${error.message}` : String(error)
}

/** One structured line for the platform's log. Each text is scrubbed alone, so the line stays JSON. */
export function logLine<Entry extends { toolward: string }>(entry: Entry): string {
  const line = JSON.stringify(entry)
  if (!MAY_HOLD_CREDENTIALS.test(line)) return line
  return JSON.stringify(entry, (_key, value: unknown) =>
    typeof value === 'string' ? withoutCredentials(value) : value,
  )
}

/** For faults that the audit log cannot hold. */
export function logFault(fault: string, fields: object): void {
  console.error(logLine({ toolward: fault, ...fields }))
}

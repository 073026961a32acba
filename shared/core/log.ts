import { withoutCredentials } from './secrets.ts'

export function describeError(error: unknown): string {
  return error instanceof Error ? `${error.name}: ${error.message}` : String(error)
}

/** One structured line for the platform's log. Each text is scrubbed alone, so the line stays JSON. */
export function logLine(kind: string, fields: object): string {
  return JSON.stringify({ toolward: kind, ...fields }, (_key, value: unknown) =>
    typeof value === 'string' ? withoutCredentials(value) : value,
  )
}

/** For faults that the audit log cannot hold. */
export function logFault(fault: string, fields: object): void {
  console.error(logLine(fault, fields))
}

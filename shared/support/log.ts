const CREDENTIALS = /eyJ[\w-]+\.[\w-]*(?:\.[\w-]*)?|\bBearer\s+[\w.~+/=-]{8,}/g

export const REDACTED = '[redacted]'

/** Removes what looks like a token, and the secrets we know, from text bound for a log. */
export function scrub(text: string, secrets: readonly string[] = []): string {
  return secrets
    .reduce((rest, secret) => rest.replaceAll(secret, REDACTED), text)
    .replace(CREDENTIALS, REDACTED)
}

export function describeError(error: unknown): string {
  return error instanceof Error ? `${error.name}: ${error.message}` : String(error)
}

/** One structured line in the platform's log, for faults that the audit log cannot hold. */
export function logFault(fault: string, fields: object): void {
  console.error(scrub(JSON.stringify({ toolward: fault, ...fields })))
}

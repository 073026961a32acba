// The airline keeps its records in EST all year.

const OFFSET_MS = -5 * 3_600_000

/** An ISO 8601 date or time, which is in EST unless it names a zone. */
export function instant(text: string): Date {
  const time = text.includes('T') ? text : `${text}T00:00:00`
  return new Date(/(?:Z|[+-]\d\d:?\d\d)$/.test(time) ? time : `${time}-05:00`)
}

export function inEst(time: Date): string {
  return new Date(time.getTime() + OFFSET_MS).toISOString().slice(0, 19)
}

export function now({ env }: { env: { AIRLINE_NOW: string } }): Date {
  return instant(env.AIRLINE_NOW)
}

/** A prelude for a Worker, which sets its `Date` ahead. */
export function clockAhead(ms: number): string {
  return `{ const Real = Date; globalThis.Date = class extends Real {
    constructor(...given) { super(...(given.length ? given : [Date.now()])) }
    static now() { return Real.now() + ${ms} }
  } }`
}

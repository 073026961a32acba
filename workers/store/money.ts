/** Amounts are dollars on the wire, and whole cents wherever they are added or compared. */
export function cents(dollars: number): number {
  return Math.round(dollars * 100)
}

export function dollars(cents: number): number {
  return cents / 100
}

export function formatCents(cents: number): string {
  return `$${dollars(Math.abs(cents)).toFixed(2)}`
}

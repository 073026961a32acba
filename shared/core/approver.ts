/** Who must say yes to a call, from the least to the most that can be asked. */
export const APPROVERS = ['user', 'operator', 'two operators'] as const

export type Approver = (typeof APPROVERS)[number]

/** Whose yes settles all of these. Anything unsaid or unknown counts as an operator. */
export function strictest(approvers: readonly (Approver | undefined)[]): Approver {
  if (approvers.includes('two operators')) return 'two operators'
  return approvers.every((one) => one === 'user') ? 'user' : 'operator'
}

export function suffices(given: Approver | undefined, needed: Approver): boolean {
  return strictest([given, needed]) === strictest([given])
}

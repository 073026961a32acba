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

// The causes that say nothing about a call. Requests hold their text, so it never changes.
export const TOOL_ASKS = 'This tool asks for it.'
export const NO_MODEL =
  'No pre-flight model is configured: the operator can set JUDGE_URL and JUDGE_MODEL.'

import { requiredKeys } from '../contract/arguments/json-schema.ts'
import type { Contract } from '../contract/contract.ts'
import type { Remedy } from '../core/refusal.ts'

/** The call, if these arguments are all that the tool requires. Half a call is no remedy. */
export function remedyFor(tool: Contract, args: Record<string, unknown> = {}): Remedy | undefined {
  const complete = requiredKeys(tool.input.json).every((key) => key in args)
  return complete ? { tool: tool.name, arguments: args } : undefined
}

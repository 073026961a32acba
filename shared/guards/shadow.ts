import type { Guard } from './guard.ts'
import type { Rule } from './policy.ts'

/**
 * Logs what a guard or a rule would refuse, and lets the call through. Authentication,
 * authorisation and schemas are not guards, so they have no shadow mode.
 */
export function shadow<Facts>(rule: Rule<Facts>): Rule<Facts>
export function shadow<Args>(guard: Guard<Args>): Guard<Args>
export function shadow(tried: object): object {
  return { ...tried, shadow: true }
}

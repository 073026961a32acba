import type { Guard } from './guard.ts'

/**
 * Logs what a guard would refuse, and lets the call through. Authentication, authorisation and
 * schemas are not guards, so they have no shadow mode.
 */
export function shadow<Args>(guard: Guard<Args>): Guard<Args>
export function shadow<Args>(policy: readonly Guard<Args>[]): Guard<Args>[]
export function shadow(tried: object): object {
  const inShadow = (guard: object): object => ({ ...guard, shadow: true })
  return Array.isArray(tried) ? tried.map(inShadow) : inShadow(tried)
}

import * as v from 'valibot'
import type { RawEnv } from '../core/bindings.ts'
import { SecureUrl } from '../identity/issuer.ts'
import { count, readValues, table } from '../support/variables.ts'

const Rules = v.strictObject({
  threshold: count(50, 10_000),
  factor: count(10, 1000),
  minimum: count(20, 10_000),
})

/** What the state Worker is given. `docs/audit.md` describes each. */
const Entries = {
  AUDIT_RETENTION_DAYS: count(90, 36_500),
  AUDIT_MAX_EVENTS: count(2_000_000, 100_000_000),
  ALERT_RULES: v.pipe(
    v.optional(table(v.record(v.string(), Rules)), {}),
    v.transform(
      (rules): Record<string, v.InferOutput<typeof Rules>> => ({
        '*': v.parse(Rules, {}),
        ...rules,
      }),
    ),
  ),
  ALERT_WEBHOOK_URL: v.optional(SecureUrl),
  ALERT_WEBHOOK_SECRET: v.optional(v.pipe(v.string(), v.minLength(24))),
}

export type StateSettings = v.InferOutput<v.ObjectSchema<typeof Entries, undefined>>

export const STATE_SETTINGS: readonly string[] = Object.keys(Entries)

export function readStateSettings(env: RawEnv): { settings: StateSettings; problem?: string } {
  const read = readValues(v.object(Entries), env)
  const unsigned = read.settings.ALERT_WEBHOOK_URL && !read.settings.ALERT_WEBHOOK_SECRET
  return unsigned ? { ...read, problem: 'ALERT_WEBHOOK_URL needs ALERT_WEBHOOK_SECRET' } : read
}

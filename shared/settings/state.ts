import * as v from 'valibot'
import type { RawEnv } from '../core/bindings.ts'
import { SecureUrl } from './issuer.ts'
import { count, readValues, secret, table } from './values.ts'

const Rules = v.strictObject({
  threshold: count(50, 10_000),
  factor: count(10, 1000),
  minimum: count(20, 10_000),
})

const RulesByTenant = v.pipe(
  v.optional(table(v.record(v.string(), Rules)), {}),
  v.transform(
    (rules): Record<string, v.InferOutput<typeof Rules>> => ({ '*': v.parse(Rules, {}), ...rules }),
  ),
)

const SigningSecret = v.optional(v.pipe(v.string(), v.minLength(24)))

/** What only the state Worker is given. */
export const STATE = {
  /** How long events are kept. */
  AUDIT_RETENTION_DAYS: count(90, 36_500),
  /** The size of a tenant's log, up to 100 million. */
  AUDIT_MAX_EVENTS: count(2_000_000, 100_000_000),
  /** When each tenant is alerted. */
  ALERT_RULES: RulesByTenant,
  /** Where alerts are posted. */
  ALERT_WEBHOOK_URL: secret(v.optional(SecureUrl)),
  /** What signs them, of at least 24 characters. */
  ALERT_WEBHOOK_SECRET: secret(SigningSecret),
  /** Where requests for approval and decisions are posted. */
  APPROVAL_WEBHOOK_URL: secret(v.optional(SecureUrl)),
  /** What signs those, of at least 24 characters. */
  APPROVAL_WEBHOOK_SECRET: secret(SigningSecret),
}

export type StateSettings = v.InferOutput<v.ObjectSchema<typeof STATE, undefined>>

export function readStateSettings(env: RawEnv): { settings: StateSettings; problem?: string } {
  const read = readValues(v.object(STATE), env)
  const unsigned = (['ALERT', 'APPROVAL'] as const).find(
    (kind) => read.settings[`${kind}_WEBHOOK_URL`] && !read.settings[`${kind}_WEBHOOK_SECRET`],
  )
  return unsigned
    ? { ...read, problem: `${unsigned}_WEBHOOK_URL needs ${unsigned}_WEBHOOK_SECRET` }
    : read
}

export function approvalWebhook(env: RawEnv): Record<'url' | 'secret', string | undefined> {
  const { settings } = readStateSettings(env)
  return { url: settings.APPROVAL_WEBHOOK_URL, secret: settings.APPROVAL_WEBHOOK_SECRET }
}

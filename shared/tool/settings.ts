import * as v from 'valibot'
import type { RawEnv } from '../core/bindings.ts'
import { IssuerSettings, SecureUrl } from '../identity/issuer.ts'
import { count, Flag, list, probability, readValues, table } from '../support/variables.ts'

const Text = v.optional(v.string())

const Url = v.optional(SecureUrl)

/** What every worker needs. `docs/configuration.md` describes each. */
const COMMON = {
  JWKS_URL: Url,
  JWT_PUBLIC_KEY: Text,
  JWT_SECRET: v.optional(v.pipe(v.string(), v.minLength(32))),
  JWT_ISSUER: Text,
  JWT_AUDIENCE: Text,
  JWT_ALGORITHMS: list(''),
  JWT_USER_CLAIM: v.optional(v.string(), 'sub'),
  JWT_TENANT_CLAIM: v.optional(v.string(), 'tenant_id'),
  JWT_SESSION_CLAIM: v.optional(v.string(), 'sid'),
  JWT_ROLES_CLAIM: v.optional(v.string(), 'roles'),
  JWT_ISSUERS: v.optional(table(v.array(IssuerSettings)), []),
  SESSION_PUBLIC_KEY: Text,
  CALL_PUBLIC_KEY: Text,
  TENANT_TOOLS: v.optional(table(v.record(v.string(), v.array(v.string()))), {}),
  OPERATOR_TENANT: Text,
  ALLOWED_ORIGINS: list(''),
  MAX_BODY_BYTES: count(1024 * 1024, 16 * 1024 * 1024),
  MAX_DEPTH: count(64, 512),
  MAX_RESULT_LENGTH: count(500_000, 16_000_000),
  SENSITIVE_FIELDS: v.optional(table(v.array(v.string())), []),
  AUDIT_READS: Flag,
  AUDIT_RELAYS: v.optional(table(v.record(v.string(), count(1, 64))), {}),
  LOG_CALLS: Flag,
  SERVER_TIMING: Flag,
  RECEIPTS: v.optional(v.picklist(['kv', 'ledger']), 'kv'),
  APPROVAL_SECONDS: count(900, 86_400),
}

/** What only the workers of high-risk tools are given. */
const JUDGE = {
  JUDGE_URL: Url,
  JUDGE_MODEL: Text,
  JUDGE_API_KEY: Text,
  JUDGE_TIMEOUT_MS: count(10_000, 120_000),
  JUDGE_ALLOW_ABOVE: probability(0.9),
  JUDGE_DENY_BELOW: probability(0.1),
}

/** What only the gateway is given. */
const GATEWAY = { SESSION_SIGNING_KEY: Text, REQUIRE_PASSKEY: Flag }

const SettingsSchema = v.object({ ...COMMON, ...JUDGE, ...GATEWAY })

export type Settings = v.InferOutput<typeof SettingsSchema>

export const COMMON_SETTINGS: readonly string[] = Object.keys(COMMON)
export const JUDGE_SETTINGS: readonly string[] = Object.keys(JUDGE)
export const GATEWAY_SETTINGS: readonly string[] = Object.keys(GATEWAY)
export const SECRET_SETTINGS: readonly string[] = [
  'SESSION_SIGNING_KEY',
  'ALERT_WEBHOOK_URL',
  'ALERT_WEBHOOK_SECRET',
  'JWT_SECRET',
  'JUDGE_API_KEY',
]

/** With any bad value, `problem` names it and the settings are the defaults, which trust nobody. */
export function readSettings(env: RawEnv): { settings: Settings; problem?: string } {
  return readValues(SettingsSchema, env)
}

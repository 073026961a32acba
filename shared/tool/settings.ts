import * as v from 'valibot'
import { checkWith } from '../arguments/valibot.ts'
import { IssuerSettings, SecureUrl } from '../session/issuer.ts'
import type { RawEnv } from './bindings.ts'

const Text = v.optional(v.string())

const Url = v.optional(SecureUrl)

function list(fallback: string): v.GenericSchema<string | undefined, string[]> {
  const split = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean)
  return v.pipe(v.optional(v.string(), fallback), v.transform(split))
}

function numeric(fallback: number): v.GenericSchema<unknown, number> {
  return v.pipe(
    v.optional(v.union([v.number(), v.string()]), fallback),
    v.transform(Number),
    v.number(),
  )
}

function count(fallback: number, most: number): v.GenericSchema<unknown, number> {
  return v.pipe(numeric(fallback), v.integer(), v.minValue(1), v.maxValue(most))
}

function probability(fallback: number): v.GenericSchema<unknown, number> {
  return v.pipe(numeric(fallback), v.minValue(0), v.maxValue(1))
}

/** Wrangler hands a table over as an object, and the shell as JSON text. */
function table<T>(schema: v.GenericSchema<unknown, T>): v.GenericSchema<unknown, T> {
  return v.lazy((given) =>
    typeof given === 'string'
      ? v.pipe(v.string(), v.parseJson(undefined, 'Expected JSON'), schema)
      : schema,
  )
}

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
const GATEWAY = { SESSION_SIGNING_KEY: Text }

const SettingsSchema = v.object({ ...COMMON, ...JUDGE, ...GATEWAY })

export type Settings = v.InferOutput<typeof SettingsSchema>

export const COMMON_SETTINGS: readonly string[] = Object.keys(COMMON)
export const JUDGE_SETTINGS: readonly string[] = Object.keys(JUDGE)
export const GATEWAY_SETTINGS: readonly string[] = Object.keys(GATEWAY)
export const SECRET_SETTINGS: readonly string[] = [
  'SESSION_SIGNING_KEY',
  'JWT_SECRET',
  'JUDGE_API_KEY',
]

/** With any bad value, `problem` names it and the settings are the defaults, which trust nobody. */
export function readSettings(env: RawEnv): { settings: Settings; problem?: string } {
  const given = Object.keys(SettingsSchema.entries).flatMap((name) =>
    env[name] === undefined || env[name] === '' ? [] : [[name, env[name]]],
  )
  const { issues, value } = checkWith(SettingsSchema, Object.fromEntries(given))
  if (!issues) return { settings: value }
  const problem = issues.map(({ path, message }) => `${path}: ${message}`).join('; ')
  return { settings: v.parse(SettingsSchema, {}), problem }
}

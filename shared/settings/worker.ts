import * as v from 'valibot'
import type { RawEnv } from '../core/bindings.ts'
import { CLAIMS, IssuerSettings, LEEWAY_SECONDS, SecureUrl } from './issuer.ts'
import { count, Flag, List, probability, readValues, secret, Text, table } from './values.ts'

export const WORKERS_AI_MODEL = '@cf/google/gemma-4-26b-a4b-it'

const Url = v.optional(SecureUrl)

/** What the gateway and every tool's Worker are given. */
export const COMMON = {
  /** The `iss` that a token must have. */
  JWT_ISSUER: Text,
  /** The `aud` that a token must have. */
  JWT_AUDIENCE: Text,
  /** The issuer's key set, if it is not to be discovered. */
  JWKS_URL: Url,
  /** The issuer's key, as a PEM, a JWK or a JWK set. */
  JWT_PUBLIC_KEY: Text,
  /** An HMAC secret of at least 32 characters. */
  JWT_SECRET: secret(v.optional(v.pipe(v.string(), v.minLength(32)))),
  /** If set, the only algorithms allowed. */
  JWT_ALGORITHMS: List,
  /** The claim that names the user. */
  JWT_USER_CLAIM: v.optional(v.string(), CLAIMS.user),
  /** The one tenant of all callers. */
  JWT_TENANT: Text,
  /** The claim that names the tenant, if not `tenant_id`. */
  JWT_TENANT_CLAIM: Text,
  /** The claim that names the session, if not `sid`. */
  JWT_SESSION_CLAIM: Text,
  /** The claim that names the roles. */
  JWT_ROLES_CLAIM: v.optional(v.string(), CLAIMS.roles),
  /** A list of issuers, in place of the settings above. */
  JWT_ISSUERS: v.optional(table(v.array(IssuerSettings)), []),
  /** How far an issuer's clock may be ahead, up to 300. */
  JWT_LEEWAY_SECONDS: count(LEEWAY_SECONDS, 300, 0),
  /** Made by the CLI from `SESSION_SIGNING_KEY`. */
  SESSION_PUBLIC_KEY: Text,
  /** If set, every call must be signed with this key. */
  CALL_PUBLIC_KEY: Text,
  /** The tools that each tenant may call. */
  TENANT_TOOLS: v.optional(table(v.record(v.string(), v.array(v.string()))), {}),
  /** Who may manage all tenants, and read unverified callers' log. */
  OPERATOR_TENANT: Text,
  /** The gateway's address in links, if not the one that a request came to. */
  PUBLIC_URL: Url,
  /** Browser origins that may call `/mcp`. */
  ALLOWED_ORIGINS: List,
  /** The size of a request, up to 16 MiB. */
  MAX_BODY_BYTES: count(1024 * 1024, 16 * 1024 * 1024),
  /** How deep JSON may nest, up to 512. */
  MAX_DEPTH: count(64, 512),
  /** The characters of a result's JSON, up to 16 million. */
  MAX_RESULT_LENGTH: count(500_000, 16_000_000),
  /** With `ledger`, receipts are kept out of KV. */
  RECEIPTS: v.optional(v.picklist(['kv', 'ledger']), 'kv'),
  /** How long a request for approval lasts, up to a day. */
  APPROVAL_SECONDS: count(900, 86_400),
  /** Names to redact, besides those that tools declare. */
  SENSITIVE_FIELDS: v.optional(table(v.array(v.string())), []),
  /** Whether every successful read is logged. */
  AUDIT_READS: Flag,
  /** The number of relays for each busy tenant, up to 64. */
  AUDIT_RELAYS: v.optional(table(v.record(v.string(), count(1, 64))), {}),
  /** Where stored data is kept: `eu`, `us` or `fedramp`. */
  JURISDICTION: v.optional(v.picklist(['eu', 'us', 'fedramp'])),
  /** Whether each call writes to the platform's log. */
  LOG_CALLS: Flag,
  /** Whether replies carry the time of each stage. */
  SERVER_TIMING: Flag,
}

/** What only the Workers of tools that ask the model are given. */
export const JUDGE = {
  /** `openai`, `anthropic` or `gemini`, in place of Workers AI. */
  JUDGE_PROVIDER: v.optional(v.picklist(['openai', 'anthropic', 'gemini'])),
  /** An endpoint with that provider's API, by default OpenAI's. */
  JUDGE_URL: Url,
  /** The model, which on Workers AI is `@cf/google/gemma-4-26b-a4b-it` by default. */
  JUDGE_MODEL: Text,
  /** The key for that endpoint. */
  JUDGE_API_KEY: secret(Text),
  /** The model's deadline, if not 10 or 30 s, up to 2 minutes. */
  JUDGE_TIMEOUT_MS: v.optional(count(1, 120_000)),
  /** The size of the model's context, from 2,048. */
  JUDGE_CONTEXT_TOKENS: v.optional(count(1, 10_000_000, 2048)),
  /** A decision model allows from this probability. */
  JUDGE_ALLOW_ABOVE: probability(0.9),
  /** A decision model denies up to this probability. */
  JUDGE_DENY_BELOW: probability(0.1),
}

const Tokens = v.array(v.pipe(v.string(), v.minLength(32)))
const StateTokens = v.optional(
  table(
    v.pipe(
      v.strictObject({ gateway: Tokens, tool: Tokens }),
      v.check(
        ({ gateway, tool }) => !tool.some((one) => gateway.includes(one)),
        'A token has one role',
      ),
    ),
  ),
)

/** What only the gateway is given. */
export const GATEWAY = {
  /** The private key that signs agent tokens. */
  SESSION_SIGNING_KEY: secret(Text),
  /** Whether a missing scope on `/mcp` is a 403 challenge. */
  MCP_STEP_UP: Flag,
  /** The tools on one page of an MCP list, up to 10,000. */
  MCP_PAGE_SIZE: count(200, 10_000),
  /** How long an MCP call waits for a decision once its link is opened, up to 50. */
  MCP_APPROVAL_WAIT_SECONDS: count(20, 50, 0),
  /** Whether MCP clients can register and sign in at the gateway. */
  MCP_OAUTH: Flag,
  /** How long such a client stays signed in, up to 30 days. */
  MCP_GRANT_SECONDS: count(7 * 86_400, 30 * 86_400, 60),
  /** The gateway's client at your provider, which turns sign-in on. */
  OIDC_CLIENT_ID: Text,
  /** That client's secret, if it has one. */
  OIDC_CLIENT_SECRET: secret(Text),
  /** Which of several issuers people sign in at. */
  OIDC_ISSUER: Url,
  /** Scopes to ask it for, besides `openid`. */
  OIDC_SCOPES: List,
  /** More to send it, such as an `audience` or a `resource`. */
  OIDC_PARAMETERS: v.optional(table(v.record(v.string(), v.string())), {}),
  /** The role that makes someone who signs in an operator. */
  OIDC_OPERATOR_ROLE: Text,
  /** How long a person stays signed in, up to a day. */
  SIGN_IN_SECONDS: count(3600, 86_400),
  /** The credentials of stateless instances, which turn the state endpoint on. */
  STATE_ENDPOINT_TOKENS: secret(StateTokens),
  /** Whether approving needs a passkey. */
  REQUIRE_PASSKEY: Flag,
}

const Settings = v.object({ ...COMMON, ...JUDGE, ...GATEWAY })

export type Settings = v.InferOutput<typeof Settings>

/** With any bad value, `problem` names it and the settings are the defaults, which trust nobody. */
export function readSettings(env: RawEnv): { settings: Settings; problem?: string } {
  const read = readValues(Settings, env)
  const { JUDGE_PROVIDER, JUDGE_MODEL } = read.settings
  return JUDGE_PROVIDER && !JUDGE_MODEL
    ? { settings: v.parse(Settings, {}), problem: 'JUDGE_MODEL: Required with JUDGE_PROVIDER' }
    : read
}

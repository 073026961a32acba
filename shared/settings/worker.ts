import * as v from 'valibot'
import type { RawEnv } from '../core/bindings.ts'
import { CLAIMS, IssuerSettings, LEEWAY_SECONDS, SecureUrl } from './issuer.ts'
import { count, Flag, List, probability, readValues, setting, Text, table } from './values.ts'

export const WORKERS_AI_MODEL = '@cf/google/gemma-4-26b-a4b-it'

const Url = v.optional(SecureUrl)
const SECRET = { secret: true }

/** What the gateway and every tool's Worker are given. */
export const COMMON = {
  JWT_ISSUER: setting(Text, 'The `iss` that a token must have'),
  JWT_AUDIENCE: setting(Text, 'The `aud` that a token must have'),
  JWKS_URL: setting(Url, "The issuer's key set, if it is not to be discovered"),
  JWT_PUBLIC_KEY: setting(Text, "The issuer's key, as a PEM, a JWK or a JWK set"),
  JWT_SECRET: setting(
    v.optional(v.pipe(v.string(), v.minLength(32))),
    'An HMAC secret of at least 32 characters',
    SECRET,
  ),
  JWT_ALGORITHMS: setting(List, 'If set, the only algorithms allowed'),
  JWT_USER_CLAIM: setting(v.optional(v.string(), CLAIMS.user), 'The claim that names the user'),
  JWT_TENANT: setting(Text, 'The one tenant of all callers'),
  JWT_TENANT_CLAIM: setting(Text, `The claim that names the tenant, if not \`${CLAIMS.tenant}\``),
  JWT_SESSION_CLAIM: setting(
    Text,
    `The claim that names the session, if not \`${CLAIMS.session}\``,
  ),
  JWT_ROLES_CLAIM: setting(v.optional(v.string(), CLAIMS.roles), 'The claim that names the roles'),
  JWT_ISSUERS: setting(
    v.optional(table(v.array(IssuerSettings)), []),
    'A list of issuers, in place of the settings above',
  ),
  JWT_LEEWAY_SECONDS: setting(
    count(LEEWAY_SECONDS, 300, 0),
    "How far an issuer's clock may be ahead, up to 300",
  ),
  SESSION_PUBLIC_KEY: setting(Text, 'Made by the CLI from `SESSION_SIGNING_KEY`'),
  CALL_PUBLIC_KEY: setting(Text, 'If set, every call must be signed with this key'),
  TENANT_TOOLS: setting(
    v.optional(table(v.record(v.string(), v.array(v.string()))), {}),
    'The tools that each tenant may call',
  ),
  OPERATOR_TENANT: setting(Text, "Who may manage all tenants, and read unverified callers' log"),
  PUBLIC_URL: setting(Url, "The gateway's address in links, if not the one that a request came to"),
  ALLOWED_ORIGINS: setting(List, 'Browser origins that may call `/mcp`'),
  MAX_BODY_BYTES: setting(
    count(1024 * 1024, 16 * 1024 * 1024),
    'The size of a request, up to 16 MiB',
  ),
  MAX_DEPTH: setting(count(64, 512), 'How deep JSON may nest, up to 512'),
  MAX_RESULT_LENGTH: setting(
    count(500_000, 16_000_000),
    "The characters of a result's JSON, up to 16 million",
  ),
  RECEIPTS: setting(
    v.optional(v.picklist(['kv', 'ledger']), 'kv'),
    'With `ledger`, receipts are kept out of KV',
  ),
  APPROVAL_SECONDS: setting(
    count(900, 86_400),
    'How long a request for approval lasts, up to a day',
  ),
  SENSITIVE_FIELDS: setting(
    v.optional(table(v.array(v.string())), []),
    'Names to redact, besides those that tools declare',
  ),
  AUDIT_READS: setting(Flag, 'Whether every successful read is logged'),
  AUDIT_RELAYS: setting(
    v.optional(table(v.record(v.string(), count(1, 64))), {}),
    'The number of relays for each busy tenant, up to 64',
  ),
  JURISDICTION: setting(
    v.optional(v.picklist(['eu', 'us', 'fedramp'])),
    'Where stored data is kept: `eu`, `us` or `fedramp`',
  ),
  LOG_CALLS: setting(Flag, "Whether each call writes to the platform's log"),
  SERVER_TIMING: setting(Flag, 'Whether replies carry the time of each stage'),
}

/** What only the Workers of tools that ask the model are given. */
export const JUDGE = {
  JUDGE_PROVIDER: setting(
    v.optional(v.picklist(['openai', 'anthropic', 'gemini'])),
    '`openai`, `anthropic` or `gemini`, in place of Workers AI',
  ),
  JUDGE_URL: setting(Url, "An endpoint with that provider's API, by default OpenAI's"),
  JUDGE_MODEL: setting(
    Text,
    `The model, which on Workers AI is \`${WORKERS_AI_MODEL}\` by default`,
  ),
  JUDGE_API_KEY: setting(Text, 'The key for that endpoint', SECRET),
  JUDGE_TIMEOUT_MS: setting(
    v.optional(count(1, 120_000)),
    "The model's deadline, if not 10 or 30 s, up to 2 minutes",
  ),
  JUDGE_CONTEXT_TOKENS: setting(
    v.optional(count(1, 10_000_000, 2048)),
    "The size of the model's context, from 2,048",
  ),
  JUDGE_ALLOW_ABOVE: setting(probability(0.9), 'A decision model allows from this probability'),
  JUDGE_DENY_BELOW: setting(probability(0.1), 'A decision model denies up to this probability'),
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
  SESSION_SIGNING_KEY: setting(Text, 'The private key that signs agent tokens', SECRET),
  MCP_STEP_UP: setting(Flag, 'Whether a missing scope on `/mcp` is a 403 challenge'),
  MCP_PAGE_SIZE: setting(count(200, 10_000), 'The tools on one page of an MCP list, up to 10,000'),
  MCP_APPROVAL_WAIT_SECONDS: setting(
    count(20, 50, 0),
    'How long an MCP call waits for a decision once its link is opened, up to 50',
  ),
  MCP_OAUTH: setting(Flag, 'Whether MCP clients can register and sign in at the gateway'),
  MCP_GRANT_SECONDS: setting(
    count(7 * 86_400, 30 * 86_400, 60),
    'How long such a client stays signed in, up to 30 days',
  ),
  OIDC_CLIENT_ID: setting(Text, "The gateway's client at your provider, which turns sign-in on"),
  OIDC_CLIENT_SECRET: setting(Text, "That client's secret, if it has one", SECRET),
  OIDC_ISSUER: setting(Url, 'Which of several issuers people sign in at'),
  OIDC_SCOPES: setting(List, 'Scopes to ask it for, besides `openid`'),
  OIDC_PARAMETERS: setting(
    v.optional(table(v.record(v.string(), v.string())), {}),
    'More to send it, such as an `audience` or a `resource`',
  ),
  OIDC_OPERATOR_ROLE: setting(Text, 'The role that makes someone who signs in an operator'),
  SIGN_IN_SECONDS: setting(count(3600, 86_400), 'How long a person stays signed in, up to a day'),
  STATE_ENDPOINT_TOKENS: setting(
    StateTokens,
    'The credentials of stateless instances, which turn the state endpoint on',
    SECRET,
  ),
  REQUIRE_PASSKEY: setting(Flag, 'Whether approving needs a passkey'),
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

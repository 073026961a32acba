import * as v from 'valibot'
import { isSecureUrl } from '../core/url.ts'

const Name = v.pipe(v.string(), v.nonEmpty())

export const SecureUrl = v.pipe(
  v.string(),
  v.check(isSecureUrl, 'Expected an https: URL, or http: on loopback'),
)

const Names = v.pipe(
  v.union([Name, v.pipe(v.array(Name), v.nonEmpty())]),
  v.transform((names) => [names].flat()),
)

/** Where a token says who is calling, unless its issuer is set up otherwise. */
export const CLAIMS = { user: 'sub', tenant: 'tenant_id', session: 'sid', roles: 'roles' }

export const LEEWAY_SECONDS = 60

/** One entry of `JWT_ISSUERS`. `docs/identity.md` describes each field. */
export const IssuerSettings = v.strictObject({
  issuer: Name,
  audience: v.optional(Names),
  require: v.optional(v.record(v.string(), Names), {}),
  jwksUrl: v.optional(SecureUrl),
  publicKey: v.optional(Name),
  algorithms: v.optional(v.array(Name), []),
  header: v.optional(v.pipe(v.string(), v.regex(/^[\w-]+$/), v.toLowerCase()), 'authorization'),
  claims: v.optional(
    v.strictObject({
      user: v.optional(Names, CLAIMS.user),
      tenant: v.optional(Names, CLAIMS.tenant),
      session: v.optional(Names, CLAIMS.session),
      roles: v.optional(Names, CLAIMS.roles),
      scopes: v.optional(Names, ['scope', 'scp']),
      machineScopes: v.optional(Names),
    }),
    {},
  ),
  tenant: v.optional(Name),
  tenants: v.optional(v.array(Name)),
  scopes: v.optional(v.array(Name), []),
  scopePrefix: v.optional(v.string(), ''),
})

export type IssuerSettings = v.InferOutput<typeof IssuerSettings>

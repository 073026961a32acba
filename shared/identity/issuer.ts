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
      user: v.optional(Names, 'sub'),
      tenant: v.optional(Names, 'tenant_id'),
      session: v.optional(Names, 'sid'),
      roles: v.optional(Names, 'roles'),
      scopes: v.optional(Names, ['scope', 'scp']),
    }),
    {},
  ),
  tenant: v.optional(Name),
  tenants: v.optional(v.array(Name)),
  scopes: v.optional(v.array(Name), []),
  scopePrefix: v.optional(v.string(), ''),
})

export type IssuerSettings = v.InferOutput<typeof IssuerSettings>

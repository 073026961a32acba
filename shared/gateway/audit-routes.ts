import { Hono } from 'hono'
import * as v from 'valibot'
import { type AuditStore, OUTCOMES, UNVERIFIED_LOG } from '../audit/event.ts'
import { type Refusal, refuse, refused, STATUS } from '../tool/refusal.ts'
import { readShape } from '../tool/wire.ts'
import { privateJson, type Routes, signedIn, type Visit } from './route.ts'

const Whole = v.pipe(v.string(), v.digits(), v.maxLength(15), v.transform(Number))

const Instant = v.pipe(
  v.string(),
  // In a query string, the "+" of an offset that was not escaped arrives as a space.
  v.transform((text) =>
    /^\d{12,14}$/.test(text) ? Number(text) : isoTime(text.replace(' ', '+')),
  ),
  v.number('Expected an ISO 8601 date, a time with its zone, or milliseconds since 1970'),
)

function isoTime(text: string): number {
  return /^\d{4}-\d\d-\d\d(?:T.+(?:Z|[+-]\d\d:\d\d))?$/.test(text) ? Date.parse(text) : Number.NaN
}

const Query = v.strictObject({
  log: v.optional(v.literal(UNVERIFIED_LOG)),
  tool: v.optional(v.string()),
  code: v.optional(v.picklist(Object.keys(STATUS))),
  outcome: v.optional(v.picklist(OUTCOMES)),
  session: v.optional(v.string()),
  since: v.optional(Instant),
  cursor: v.optional(Whole),
  limit: v.pipe(
    v.optional(Whole, '100'),
    v.minValue(1),
    v.transform((limit) => Math.min(limit, 1000)),
  ),
})

/** The caller's own log. The log of unverified callers belongs to the operator's tenant. */
function logOf({ request, session, services }: Visit): AuditStore | Refusal {
  if (request.query('log') !== UNVERIFIED_LOG) return services.audit(session.tenant)
  if (session.tenant === services.settings.OPERATOR_TENANT) return services.audit(null)
  return refuse('forbidden', 'Only the tenant named by OPERATOR_TENANT may read this log.')
}

export function auditRoutes(): Hono<Routes> {
  const page = signedIn(['audit:read'], async (visit) => {
    const query = readShape(Query, visit.request.query())
    if (refused(query)) return query
    const log = logOf(visit)
    return refused(log) ? log : privateJson(await log.page(query))
  })
  const verify = signedIn(['audit:read'], async (visit) => {
    const log = logOf(visit)
    return refused(log) ? log : privateJson(await log.verify())
  })
  return new Hono<Routes>().get('/', page).get('/verify', verify)
}

import { Hono } from 'hono'
import * as v from 'valibot'
import { readShape } from '../../contract/request.ts'
import { type Refusal, refuse, refused, STATUS } from '../../core/refusal.ts'
import type { AuditStore } from '../../state/audit/audit-log.ts'
import { OUTCOMES, UNVERIFIED_LOG } from '../../state/audit/event.ts'
import { EXPORTS, exportEvents } from '../../state/audit/export.ts'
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
  guard: v.optional(v.string()),
  since: v.optional(Instant),
  cursor: v.optional(Whole),
  after: v.optional(Whole),
  limit: v.pipe(
    v.optional(Whole, '100'),
    v.minValue(1),
    v.transform((limit) => Math.min(limit, 1000)),
  ),
})

const Export = v.strictObject({
  ...v.omit(Query, ['cursor', 'limit']).entries,
  format: v.optional(v.picklist(['jsonl', 'csv']), 'jsonl'),
})

const Period = v.strictObject({
  ...v.pick(Query, ['log', 'tool', 'code']).entries,
  hours: v.pipe(v.optional(Whole, '24'), v.minValue(1), v.maxValue(720)),
})

const Anchor = v.pipe(
  v.string(),
  v.regex(/^\d{1,15}:[\da-f]*$/),
  v.transform((text) => ({
    position: Number.parseInt(text, 10),
    hash: text.slice(text.indexOf(':') + 1),
  })),
)

const Verify = v.strictObject({ log: Query.entries.log, anchor: v.optional(Anchor) })

/** The caller's own log. The log of unverified callers belongs to the operator's tenant. */
function logOf({ request, session, services }: Visit): AuditStore | Refusal {
  if (request.query('log') !== UNVERIFIED_LOG) return services.stores.audit(session.tenant)
  if (session.tenant === services.settings.OPERATOR_TENANT) return services.stores.audit(null)
  return refuse('forbidden', 'Only the tenant named by OPERATOR_TENANT may read this log.')
}

/** A route that reads the caller's log, by a query string of the given shape. */
function reading<T>(
  schema: v.GenericSchema<unknown, T>,
  read: (log: AuditStore, query: T) => Promise<Response | object | string>,
): ReturnType<typeof signedIn> {
  return signedIn(['audit:read'], async (visit) => {
    const query = readShape(schema, visit.request.query())
    if (refused(query)) return query
    const log = logOf(visit)
    const answer = refused(log) ? log : await read(log, query)
    return refused(answer) || answer instanceof Response ? answer : privateJson(answer)
  })
}

async function download(
  log: AuditStore,
  { format, ...query }: v.InferOutput<typeof Export>,
): Promise<Response> {
  const headers = {
    'content-type': EXPORTS[format].type,
    'content-disposition': `attachment; filename="audit.${format}"`,
    'cache-control': 'private, no-store',
  }
  return new Response(await exportEvents(log, { ...query, limit: 1 }, format), { headers })
}

export function auditRoutes(): Hono<Routes> {
  return new Hono<Routes>()
    .get(
      '/audit',
      reading(Query, (log, query) => log.page(query)),
    )
    .get(
      '/audit/verify',
      reading(Verify, (log, { anchor }) => log.verify(anchor)),
    )
    .get('/audit/export', reading(Export, download))
    .get(
      '/audit/summary',
      reading(Period, (log, query) => log.summary(query)),
    )
    .get(
      '/alerts',
      reading(v.pick(Query, ['log']), async (log) => ({ alerts: await log.alerts() })),
    )
}

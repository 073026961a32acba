import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { readBody } from '../../contract/arguments/body.ts'
import type { Contract } from '../../contract/contract.ts'
import { readConversation } from '../../contract/conversation.ts'
import { readShape } from '../../contract/request.ts'
import { refuse, refused } from '../../core/refusal.ts'
import { isEnabled } from '../../identity/authorise.ts'
import { readCalls } from '../../protocols/calls.ts'
import { FORMAT_NAMES, PROVIDERS } from '../../protocols/formats.ts'
import { callIn, toResponse } from '../../protocols/http.ts'
import { type CatalogueEntry, type Guarding, listed } from '../../protocols/listing.ts'
import { identify } from '../routes.ts'
import { checkBatchSize, runBatch } from './batch.ts'
import { relay } from './forward.ts'
import { Narrowed } from './listing.ts'
import { privateJson, type Routes, readJson, signedIn } from './route.ts'

const Format = v.picklist(FORMAT_NAMES)
const ListQuery = v.object({ format: v.optional(Format), ...Narrowed })
const Batch = v.strictObject({
  format: Format,
  calls: v.unknown(),
  // Passed on as it came, since a signature covers it.
  context: v.optional(v.unknown()),
  signatures: v.optional(v.array(v.string())),
  waits: v.optional(v.boolean()),
})

/** The gateway imports contracts and not their guards, so the CLI's generated entry lists those. */
function catalogued(contract: Contract): CatalogueEntry {
  const known: Partial<Record<string, Guarding>> = Reflect.get(globalThis, 'TOOLWARD_GUARDS') ?? {}
  const older = Array.from(contract.older, ([version, entry]) => [
    version,
    entry === 'retired' ? entry : 'active',
  ])
  return {
    ...listed(contract),
    scopes: contract.scopes,
    older: Object.fromEntries(older),
    ...(known[contract.name] ?? {
      guards: [],
      says: {},
      approver: 'operator',
      judge: contract.risk === 'high',
    }),
  }
}

const WANTED = ['inline', 'referenced']

async function call({
  req,
  env: { catalogue, services, lifetime, base },
}: Context<Routes>): Promise<Response> {
  const [name = '', wanted] = [req.param('name'), req.query('view')]
  const routed = wanted === undefined && catalogue.findRouted(name)
  if (routed) return relay(routed, req.raw, services, base)
  const sent = callIn(req.raw.headers, name, await readBody(req.raw, services.limits), base)
  if (wanted !== undefined && !WANTED.includes(wanted))
    sent.body = refuse('malformed_request', `view: use ${WANTED.join(' or ')}.`)
  const reply = await catalogue.call(sent, services, lifetime)
  if (!wanted || !reply.ok || Object(sent.body).task || !catalogue.views.of(sent.tool))
    return toResponse(reply)
  const { session } = await identify(req.raw, services)
  const view = await catalogue.views.draw(sent.tool, reply, {
    session,
    services,
    inline: wanted === 'inline',
  })
  return toResponse(Object.assign(reply, { view }))
}

export function toolRoutes(): Hono<Routes> {
  const list = signedIn(
    [],
    async ({ catalogue, session, services, request }) => {
      const query = readShape(ListQuery, request.query())
      if (refused(query)) return query
      const { format, q, limit, cursor } = query
      // A provider's format has no way to follow a task.
      const visible = (await catalogue.visibleTo(session, services)).filter(
        ({ task }) => !format || task !== 'required',
      )
      const page = catalogue.listing.page(visible, query)
      if (refused(page)) return page
      const tools = format ? PROVIDERS[format].tools(page.contracts) : page.contracts.map(listed)
      const isPaged = (q ?? limit ?? cursor) !== undefined
      return privateJson(isPaged ? { tools, cursor: page.cursor } : { tools })
    },
    { guests: true },
  )

  const batch = signedIn([], async (visit) => {
    const sent = await readJson(visit, Batch)
    if (refused(sent)) return sent
    const calls = readCalls(sent.format, sent.calls)
    if (refused(calls)) return calls
    const unfit = checkBatchSize(calls) ?? readConversation(sent.context)
    if (refused(unfit)) return unfit
    return privateJson(await runBatch(visit, PROVIDERS[sent.format], calls, sent))
  })

  const inventory = signedIn(['audit:read'], async ({ catalogue, session, services }) => {
    const rules = await services.stores.copiedRules.inForce(session.tenant)
    return privateJson({
      tools: catalogue.contracts
        .filter(({ name }) => isEnabled(session.tenant, name, services.settings, rules))
        .map(catalogued),
    })
  })

  return new Hono<Routes>()
    .get('/catalogue', inventory)
    .get('/tools', list)
    .post('/calls', batch)
    .post('/tools/:name', call)
}

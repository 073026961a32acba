import type { Context } from 'hono'
import type * as v from 'valibot'
import { readBody } from '../../contract/arguments/body.ts'
import { readShape } from '../../contract/request.ts'
import { type Refusal, refused, unavailable } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import type { Awaitable } from '../../core/time.ts'
import { requireScopes } from '../../identity/authorise.ts'
import { guestSession } from '../../identity/claims.ts'
import { confirmSession } from '../../identity/revocation.ts'
import { reject } from '../../pipeline/call/record.ts'
import type { Services } from '../../pipeline/call/services.ts'
import type { Trail } from '../../pipeline/call/trail.ts'
import { toResponse } from '../../protocols/http.ts'
import { routeTrail } from '../routes.ts'
import type { Lifetime } from '../worker.ts'
import type { Catalogue } from './catalogue.ts'

/** What each of the gateway's routes works with. */
export interface Scene {
  services: Services
  catalogue: Catalogue
  lifetime: Lifetime | undefined
}

export type Routes = { Bindings: Scene }

export interface Visit extends Scene {
  request: Context<Routes>['req']
  session: Session
  trail: Trail
}

/** Answers may differ by caller, so no cache may keep one. */
export function privateJson(body: object | string): Response {
  return new Response(typeof body === 'string' ? body : JSON.stringify(body), {
    headers: { 'content-type': 'application/json', 'cache-control': 'private, no-store' },
  })
}

/** A route's JSON body, by its shape. No body counts as `{}`. */
export async function readJson<T>(
  { request, services }: Visit,
  schema: v.GenericSchema<unknown, T>,
): Promise<T | Refusal> {
  return readShape(schema, await readBody(request.raw, services.limits, { orEmpty: true }))
}

/** A route for signed-in callers. Whatever it refuses, or fails at, is logged before the reply. */
export function signedIn(
  scopes: readonly string[],
  handle: (visit: Visit) => Awaitable<Response | Refusal>,
  { confirmed = false, guests = false } = {},
): (context: Context<Routes>) => Promise<Response> {
  async function answer(visit: Visit): Promise<Response | Refusal> {
    const { session, services } = visit
    try {
      const ended = confirmed ? await confirmSession(session, services.stores) : undefined
      return ended ?? requireScopes(session, scopes) ?? (await handle(visit))
    } catch (error) {
      return unavailable('This cannot be answered now. Retry shortly.', error)
    }
  }

  return async ({ env: scene, req: request }) => {
    const { services, catalogue } = scene
    const { headers } = request.raw
    const asGuest =
      guests &&
      catalogue.hasGuests &&
      services.doorkeeper.isAnonymous(headers, services.authenticators)
    const session = asGuest ? guestSession() : await services.authenticate(headers)
    const trail = { ...routeTrail(request.raw), session: refused(session) ? undefined : session }
    const outcome = refused(session) ? session : await answer({ ...scene, request, session, trail })
    return refused(outcome) ? toResponse(await reject(trail, services, outcome)) : outcome
  }
}

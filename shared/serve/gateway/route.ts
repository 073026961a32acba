import type { Context } from 'hono'
import type * as v from 'valibot'
import { readBody } from '../../contract/arguments/body.ts'
import { readShape } from '../../contract/request.ts'
import { type Refusal, refuse, refused, unavailable } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import type { Awaitable, Lifetime } from '../../core/time.ts'
import { CONFIRM, DECIDE, requireScopes } from '../../identity/authorise.ts'
import { guestSession } from '../../identity/claims.ts'
import { confirmSession } from '../../identity/revocation.ts'
import { reject } from '../../pipeline/call/record.ts'
import type { Trail } from '../../pipeline/call/trail.ts'
import { toResponse } from '../../protocols/http.ts'
import { routeTrail } from '../routes.ts'
import type { Catalogue } from './catalogue.ts'
import { isFromPage, personAt, type Site } from './person.ts'

/** What each of the gateway's routes works with. */
export interface Scene extends Site {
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

type Handle = (visit: Visit) => Awaitable<Response | Refusal>
export type Route = (context: Context<Routes>) => Promise<Response>

/**
 * A route for signed-in callers. Whatever it refuses, or fails at, is logged before the reply. With
 * `people`, it also takes the cookie of someone who has signed in on one of our pages.
 */
export function signedIn(
  scopes: readonly string[],
  handle: Handle,
  { confirmed = false, guests = false, people = scopes.length > 0 } = {},
): Route {
  async function answer(visit: Visit): Promise<Response | Refusal> {
    const { session, services } = visit
    try {
      const ended = confirmed ? await confirmSession(session, services.stores) : undefined
      return ended ?? requireScopes(session, scopes) ?? (await handle(visit))
    } catch (error) {
      return unavailable('This cannot be answered now. Retry shortly.', error)
    }
  }

  function callerOf(scene: Scene, request: Request): Awaitable<Session | Refusal> {
    const { services, catalogue } = scene
    const { headers } = request
    if (people && isFromPage(scene, request)) return personAt(scene, request)
    const asGuest =
      guests &&
      catalogue.hasGuests &&
      services.doorkeeper.isAnonymous(headers, services.authenticators)
    return asGuest ? guestSession() : services.authenticate(headers)
  }

  return async ({ env: scene, req: request }) => {
    const { services } = scene
    const session = await callerOf(scene, request.raw)
    const trail = { ...routeTrail(request.raw), session: refused(session) ? undefined : session }
    const outcome = refused(session) ? session : await answer({ ...scene, request, session, trail })
    return refused(outcome) ? toResponse(await reject(trail, services, outcome)) : outcome
  }
}

/** A route for operators who decide, and users who confirm. An agent's token is neither, whatever its scopes. */
export function forApprovers(handle: Handle): Route {
  const checked: Handle = (visit) => {
    const { grant, scopes } = visit.session
    if (!grant && (scopes.includes(DECIDE) || scopes.includes(CONFIRM))) return handle(visit)
    return refuse('forbidden', `This needs a person's token with ${DECIDE} or ${CONFIRM}.`)
  }
  return signedIn([], checked, { confirmed: true, people: true })
}

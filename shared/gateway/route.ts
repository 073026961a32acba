import type { Context } from 'hono'
import { reject, type Trail } from '../audit/record.ts'
import { routeTrail, toResponse } from '../protocols/http.ts'
import { requireScopes } from '../session/authorise.ts'
import type { Session } from '../session/session.ts'
import { describeError } from '../support/log.ts'
import type { Awaitable } from '../support/time.ts'
import { type Refusal, refuse, refused } from '../tool/refusal.ts'
import type { Services } from '../tool/services.ts'
import type { Lifetime } from '../tool/worker.ts'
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

/** A route for signed-in callers. Whatever it refuses, or fails at, is logged before the reply. */
export function signedIn(
  scopes: readonly string[],
  handle: (visit: Visit) => Awaitable<Response | Refusal>,
): (context: Context<Routes>) => Promise<Response> {
  async function answer(context: Context<Routes>, trail: Trail): Promise<Response | Refusal> {
    const { env: scene, req: request } = context
    const session = await scene.services.authenticate(request.header('authorization') ?? null)
    if (refused(session)) return session
    trail.session = session
    try {
      return requireScopes(session, scopes) ?? (await handle({ ...scene, request, session, trail }))
    } catch (error) {
      const detail = describeError(error)
      return refuse('unavailable', 'This cannot be answered now. Retry shortly.', { detail })
    }
  }

  return async (context) => {
    const trail = routeTrail(context.req.raw)
    const outcome = await answer(context, trail)
    return refused(outcome)
      ? toResponse(await reject(trail, context.env.services, outcome))
      : outcome
  }
}

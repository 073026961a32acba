import { type Context, Hono } from 'hono'
import { html } from 'hono/html'
import { readText } from '../../../contract/arguments/body.ts'
import { type Refusal, refuse, refused, STATUS, unavailable } from '../../../core/refusal.ts'
import { record } from '../../../pipeline/call/record.ts'
import { notFound, routeTrail } from '../../routes.ts'
import { ISSUER_METADATA } from '../mount.ts'
import { plainPage, redirect } from '../plain-page.ts'
import type { Route, Routes, Scene } from '../route.ts'
import { consent } from './consent.ts'
import { Front } from './front.ts'

/** Anyone may register a client, and what they send is stored. */
const MAX_BYTES = 16 * 1024

/** The library goes by the public address, which behind a proxy is not the one that was asked. */
async function asPublic({ req, env: { base } }: Context<Routes>): Promise<Request | Refusal> {
  const { origin, pathname } = new URL(base)
  const place =
    req.path === ISSUER_METADATA
      ? origin + ISSUER_METADATA + pathname.replace(/\/$/, '')
      : base + req.path
  const body = req.method === 'POST' ? await readText(req.raw, MAX_BYTES) : undefined
  return refused(body)
    ? body
    : new Request(place + new URL(req.url).search, {
        method: req.method,
        headers: req.raw.headers,
        body,
      })
}

/** Whatever is refused, or fails, is logged, and then said in the route's own way. */
function fronted(
  handle: (front: Front, own: Request, context: Context<Routes>) => Promise<Response | Refusal>,
  say: (scene: Scene, refusal: Refusal) => Promise<Response>,
): Route {
  async function answer(context: Context<Routes>): Promise<Response | Refusal> {
    const own = await asPublic(context)
    return refused(own) ? own : handle(await Front.at(context.env), own, context)
  }
  return async (context) => {
    const { req, env: scene } = context
    if (!scene.services.settings.MCP_OAUTH) return notFound(req.raw, scene.services)
    const outcome = await answer(context).catch((error: unknown) =>
      unavailable('This cannot be answered now. Retry shortly.', error),
    )
    if (!refused(outcome)) return outcome
    await record(routeTrail(req.raw), scene.services, outcome)
    return say(scene, outcome)
  }
}

const authorize = fronted(
  async (front, own, { req, env: scene }) => {
    try {
      return await consent(scene, front, req.raw, own)
    } catch (error) {
      if (!(error instanceof front.library.AuthorizationError)) throw error
      const refusal = refuse(
        'malformed_request',
        `The app's request cannot be used: ${error.description}`,
      )
      if (!error.redirectTo) return refusal
      await record(routeTrail(req.raw), scene.services, refusal)
      return redirect(error.redirectTo)
    }
  },
  (scene, { error }) =>
    plainPage(
      scene,
      { title: 'The app is not connected', status: STATUS[error.code] },
      html`<p>${error.message}</p>`,
    ),
)

const protocol = fronted(
  async (front, own, { req, env: { services } }) => {
    const response = await front.answer(own)
    const trail = { ...routeTrail(req.raw), session: front.session, routine: true }
    if (!response.ok) {
      const detail = await response.clone().text()
      await record(
        trail,
        services,
        refuse('unauthenticated', 'An OAuth request was refused.', { detail }),
      )
    } else if (front.session) await record(trail, services)
    return response
  },
  async (_scene, { error: { code, message } }) =>
    Response.json(
      {
        error: code === 'unavailable' ? 'temporarily_unavailable' : 'invalid_request',
        error_description: message,
      },
      { status: STATUS[code] },
    ),
)

export function oauthRoutes(): Hono<Routes> {
  return new Hono<Routes>()
    .on(['GET', 'POST'], '/oauth/authorize', authorize)
    .on(['GET', 'OPTIONS'], ISSUER_METADATA, protocol)
    .on(['POST', 'OPTIONS'], ['/oauth/token', '/oauth/register'], protocol)
}

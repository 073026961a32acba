import { Hono } from 'hono'
import { html } from 'hono/html'
import { describeError } from '../../core/log.ts'
import { type Refusal, refuse, refused, STATUS } from '../../core/refusal.ts'
import { revoke } from '../../identity/revocation.ts'
import { record } from '../../pipeline/call/record.ts'
import { routeTrail } from '../routes.ts'
import { grantableScopes } from './mcp-auth.ts'
import {
  cookie,
  cookieIn,
  isFromPage,
  personAt,
  SIGNED_OUT,
  sealedCookie,
  unsealed,
} from './person.ts'
import { plainPage, redirect } from './plain-page.ts'
import { type Attempt, newAttempt, Provider } from './provider.ts'
import { privateJson, type Routes, type Scene } from './route.ts'

const ATTEMPT_SECONDS = 600
/** Browsers drop a longer cookie without a word. */
const MAX_COOKIE = 4000
/** Where someone can be sent after signing in, from the gateway's address. */
const PLACES = /^(?:console|approvals\/[\w-]*|oauth\/authorize)(?:\?[!-~]{0,2000})?$/

/** Each has a cookie of its own, so that two tabs can sign in at once. */
function attemptCookie(state: string): string {
  return `sign-in-${state.replace(/\W/g, '').slice(0, 12)}`
}

function failed(
  scene: Scene,
  { error }: Refusal,
  to = 'console',
  cookies: string[] = [],
): Promise<Response> {
  const again = `${scene.base}/sign-in?${new URLSearchParams({ to })}`
  const page = { title: 'You are not signed in', status: STATUS[error.code], cookies }
  return plainPage(
    scene,
    page,
    html`<p>${error.message}</p><p><a href="${again}">Try again</a></p>`,
  )
}

function providerFailed(error: unknown): Refusal {
  const { error: code, error_description: said } = Object(error)
  // The library's errors may carry the provider's whole answer, tokens and all.
  const detail = [error instanceof Error ? error.message : describeError(error), code, said]
    .filter(Boolean)
    .join(': ')
  return code === 'access_denied'
    ? refuse('unauthenticated', 'The sign-in was cancelled, or the provider refused it.', {
        detail,
      })
    : refuse('unavailable', 'The sign-in could not be completed with the provider.', { detail })
}

export async function beginSignIn(scene: Scene, request: Request, to: string): Promise<Response> {
  const { settings } = scene.services
  if (!PLACES.test(to))
    return failed(scene, refuse('malformed_request', 'This link is not one of ours.'))
  if (!settings.OIDC_CLIENT_ID)
    return failed(
      scene,
      refuse('not_found', 'No provider is set up. The operator can set OIDC_CLIENT_ID.'),
      to,
    )
  try {
    const attempt = newAttempt()
    const scopes = settings.MCP_OAUTH ? grantableScopes(scene) : []
    const again = cookieIn(scene, request, 'person') === SIGNED_OUT
    const address = await new Provider(scene).address(attempt, scopes, again)
    return redirect(address, [
      await sealedCookie(scene, attemptCookie(attempt.state), { ...attempt, to }, ATTEMPT_SECONDS),
    ])
  } catch (error) {
    const refusal = providerFailed(error)
    await record(routeTrail(request), scene.services, refusal)
    return failed(scene, refusal, to)
  }
}

async function finishSignIn(scene: Scene, request: Request): Promise<Response> {
  const { services, base } = scene
  const url = new URL(request.url)
  const purpose = attemptCookie(url.searchParams.get('state') ?? '')
  const attempt = await unsealed<Attempt & { to: string }>(scene, request, purpose)
  if (!attempt)
    return failed(
      scene,
      refuse('unauthenticated', 'This sign-in has expired, or was begun in another browser.'),
    )
  const spent = cookie(scene, purpose, '', 0)
  const person = await Promise.try(() => new Provider(scene).finish(url, attempt)).catch(
    providerFailed,
  )
  const kept = refused(person)
    ? person
    : await sealedCookie(scene, 'person', { person }, services.settings.SIGN_IN_SECONDS)
  const outcome =
    !refused(kept) && kept.length > MAX_COOKIE
      ? refuse('too_large', 'You have more scopes and roles than a cookie can hold.')
      : kept
  const trail = {
    ...routeTrail(request),
    session: refused(person) ? undefined : person,
    routine: true,
  }
  await record(trail, services, refused(outcome) ? outcome : undefined)
  return refused(outcome)
    ? failed(scene, outcome, attempt.to, [spent])
    : redirect(`${base}/${attempt.to}`, [spent, outcome])
}

async function signOut(scene: Scene, request: Request): Promise<Response> {
  if (!isFromPage(scene, request)) return new Response(null, { status: 403 })
  const person = await personAt(scene, request)
  const response = privateJson({ ok: true })
  if (!refused(person)) {
    await revoke(person, scene.services.stores)
    await record({ ...routeTrail(request), session: person, routine: true }, scene.services)
  }
  response.headers.set('set-cookie', cookie(scene, 'person', SIGNED_OUT, 30 * 86_400))
  return response
}

export function signInRoutes(): Hono<Routes> {
  return new Hono<Routes>()
    .get('/v1/sign-in', ({ env: { services, base } }) =>
      privateJson({ url: services.settings.OIDC_CLIENT_ID ? `${base}/sign-in` : null }),
    )
    .get('/sign-in', ({ env, req }) => beginSignIn(env, req.raw, req.query('to') ?? 'console'))
    .get('/sign-in/callback', ({ env, req }) => finishSignIn(env, req.raw))
    .post('/sign-out', ({ env, req }) => signOut(env, req.raw))
}

import type { AuthRequest, ConsentDescription } from '@cloudflare/workers-oauth-provider'
import { html } from 'hono/html'
import { type Refusal, refuse, refused } from '../../../core/refusal.ts'
import type { Session } from '../../../core/session.ts'
import { spelledOut } from '../../../core/text.ts'
import { isLoopback } from '../../../core/url.ts'
import { trustsLocalKey } from '../../../identity/sign-in.ts'
import { record } from '../../../pipeline/call/record.ts'
import { routeTrail } from '../../routes.ts'
import { grantableScopes } from '../mcp-auth.ts'
import { isCrossSite, personAt } from '../person.ts'
import { plainPage, redirect } from '../plain-page.ts'
import type { Scene } from '../route.ts'
import { beginSignIn } from '../sign-in-routes.ts'
import type { Front } from './front.ts'

declare global {
  /** Who a local run's sample data is for. */
  var TOOLWARD_SAMPLE_USER: Pick<Session, 'tenant' | 'user'> | undefined
}

const MAX_NAME = 80

/** A local run has no provider, so whoever is at this machine is its sample user. */
function sampleUser(scene: Scene, request: Request): Session | undefined {
  const user = globalThis.TOOLWARD_SAMPLE_USER
  const isLocal =
    trustsLocalKey(scene.services.doorkeeper.issuers) && isLoopback(new URL(request.url).hostname)
  return user && isLocal
    ? { ...user, id: 'local', scopes: grantableScopes(scene), roles: [] }
    : undefined
}

/** A client that names none of our scopes is offered all that its user has. */
function scopesFor(scene: Scene, { scope: asked }: AuthRequest, person: Session): string[] {
  const ours = grantableScopes(scene)
  const named = ours.filter((scope) => asked.includes(scope))
  return (named.length > 0 ? named : ours).filter((scope) => person.scopes.includes(scope))
}

async function consentPage(
  scene: Scene,
  client: ConsentDescription,
  person: Session,
  scopes: string[],
): Promise<Response> {
  const { services, catalogue } = scene
  const tools = await catalogue.visibleTo({ ...person, scopes }, services)
  const changing = tools.filter(({ risk }) => risk !== 'read').length
  const destination = client.redirectIsLoopback
    ? `an app on this computer (${client.redirectHost})`
    : client.redirectUri.startsWith('http')
      ? client.redirectHost
      : client.redirectUri
  const boxes = scopes.map(
    (scope) =>
      html`<label class="choice"><input type="checkbox" name="scope" value="${scope}" checked> ${scope}</label>`,
  )
  return plainPage(
    scene,
    { title: 'Let this app use tools for you?' },
    html`<p>An app that calls itself <b><bdi>${spelledOut(client.clientName.slice(0, MAX_NAME))}</bdi></b> asks to act as <b>${person.user}</b>. Nobody has checked its name.</p>
      <p class="notice">Access goes to <b>${destination}</b>. Allow it only if you have just begun to connect from there.</p>
      <p>It could use ${tools.length} tools, of which ${changing} make changes. It can never approve a call.</p>
      <form method="post">
        <input type="hidden" name="person" value="${person.id}">
        ${boxes.length > 0 ? html`<fieldset><legend>What it may use</legend>${boxes}</fieldset>` : ''}
        <div class="decide">
          <button name="decision" value="deny">Deny</button>
          <button name="decision" value="allow" class="primary">Allow</button>
        </div>
      </form>`,
  )
}

/** Shows the page, or takes its answer. The form is posted to the page's own address, so a GET stores nothing. */
export async function consent(
  scene: Scene,
  front: Front,
  request: Request,
  own: Request,
): Promise<Response | Refusal> {
  const { services } = scene
  const asked = await front.api.parseAuthRequest(own)
  const isAnswer = request.method === 'POST'
  if (isAnswer && (!request.headers.has('origin') || isCrossSite(scene, request)))
    return refuse('forbidden', 'This answer did not come from our page.')
  const person = sampleUser(scene, request) ?? (await personAt(scene, request))
  if (refused(person)) {
    const here = `oauth/authorize${new URL(request.url).search}`
    return person.error.code === 'unauthenticated' ? beginSignIn(scene, request, here) : person
  }

  const offered = scopesFor(scene, asked, person)
  const form = new URLSearchParams(isAnswer ? await own.text() : '')
  // Someone else may have signed in since the page was shown.
  if (form.get('person') !== person.id)
    return consentPage(scene, await front.api.describeConsent(asked), person, offered)
  if (form.get('decision') !== 'allow')
    return redirect(front.library.authorizationErrorRedirect(asked, 'access_denied'))

  const scopes = offered.filter((scope) => form.getAll('scope').includes(scope))
  const { session, redirectTo } = await front.grant(asked, person, scopes)
  const what = { session: session.id, client: asked.clientId, redirect: asked.redirectUri, scopes }
  await record({ ...routeTrail(request), session: person, arguments: what }, services)
  return redirect(redirectTo)
}

import type * as Library from '@cloudflare/workers-oauth-provider'
import { required } from '../../../core/bindings.ts'
import { digest } from '../../../core/json.ts'
import { refused } from '../../../core/refusal.ts'
import type { Session } from '../../../core/session.ts'
import { confirmSession, revoke } from '../../../identity/revocation.ts'
import { agentToken } from '../../../identity/session-key.ts'
import { grantableScopes } from '../mcp-auth.ts'
import type { Scene } from '../route.ts'

export type OAuthLibrary = typeof Library

declare global {
  /** The CLI sets it, in a gateway that has `MCP_OAUTH`. */
  var TOOLWARD_OAUTH_LIBRARY: (() => Promise<OAuthLibrary>) | undefined
}

/** The KV namespace of clients and grants. */
export const GRANTS = 'TOOLWARD_OAUTH'
const TOKEN_SECONDS = 900

/** What a grant stands for: a session of its own, with the scopes that its user allowed. */
interface Granted {
  format: 1
  session: Session
}

/** A KV namespace. Only the library calls most of it. */
interface Grants {
  get<T>(key: string, type: 'json'): Promise<T | null>
  put(...args: never): unknown
  list(...args: never): unknown
  delete(key: string): Promise<void>
}

type Env = { OAUTH_KV: Grants }

/**
 * The gateway as an OAuth server, for one request. The library keeps clients, codes and refresh
 * tokens. An access token is ours: an agent token, which each tool verifies and which decides nothing.
 */
export class Front {
  readonly library: OAuthLibrary
  readonly api: Library.OAuthHelpers
  /** The session that this request was given a token for, or has ended. */
  session: Session | undefined
  readonly #scene: Scene
  readonly #server: Library.OAuthAuthorizationServer<Env>
  readonly #env: Env

  static async at(scene: Scene): Promise<Front> {
    const library = await globalThis.TOOLWARD_OAUTH_LIBRARY?.()
    if (!library) throw new Error('MCP_OAUTH was set after this gateway was built. Deploy it again')
    return new Front(scene, library)
  }

  constructor(scene: Scene, library: OAuthLibrary) {
    const { base, services } = scene
    this.library = library
    this.#scene = scene
    this.#env = { OAUTH_KV: this.#watched(required<Grants>(services.env, GRANTS, 'list')) }
    this.#server = new library.OAuthAuthorizationServer({
      issuer: base,
      resources: [`${base}/mcp`],
      authorizeEndpoint: `${base}/oauth/authorize`,
      tokenEndpoint: `${base}/oauth/token`,
      clientRegistrationEndpoint: `${base}/oauth/register`,
      scopesSupported: grantableScopes(scene),
      accessTokenTTL: TOKEN_SECONDS,
      refreshTokenTTL: services.settings.MCP_GRANT_SECONDS,
      // Editors come back by a scheme of their own.
      allowPrivateUseRedirectUris: true,
      tokenExchangeCallback: ({ props, requestedScope }) => this.#renew(props, requestedScope),
      // Its own handler writes to the console. Refusals go to the audit log.
      onError: () => undefined,
    })
    this.api = this.#server.getOAuthApi(this.#env)
  }

  /** Gives the new session, and where the browser takes its code. */
  async grant(
    request: Library.AuthRequest,
    person: Session,
    scopes: string[],
  ): Promise<{ session: Session; redirectTo: string }> {
    const { tenant, user, roles } = person
    const session = { tenant, user, roles, scopes, id: crypto.randomUUID() }
    const granted: Granted = { format: 1, session }
    const { redirectTo } = await this.api.completeAuthorization({
      request,
      // It shows in codes and refresh tokens, and may hold no colon.
      userId: digest(tenant, user).slice(0, 32),
      scope: scopes,
      props: granted,
      metadata: granted,
      // One user may have the same client on two machines.
      revokeExistingGrants: false,
    })
    return { session, redirectTo }
  }

  /** Answers for the metadata, registration, tokens and their revocation. */
  async answer(request: Request): Promise<Response> {
    const form = new URLSearchParams(await request.clone().text())
    const response: Response = await Reflect.apply(this.#server.fetch, this.#server, [
      request,
      this.#env,
    ])
    if (!response.ok) return response
    if (form.has('grant_type'))
      return this.session ? this.#withOwnToken(response, this.session) : response
    const token = form.get('token')
    if (token) await this.#endByToken(token)
    return response
  }

  async #renew({ session }: Granted, scopes: string[]): Promise<void> {
    if (await confirmSession(session, this.#scene.services.stores))
      throw new this.library.OAuthError('invalid_grant', {
        description: 'This session has been ended.',
      })
    this.session = { ...session, scopes }
  }

  async #withOwnToken(response: Response, session: Session): Promise<Response> {
    const tokens: { expires_in: number } = JSON.parse(await response.text())
    const until = Math.floor(Date.now() / 1000) + tokens.expires_in
    const grant = { parent: session.id, tools: ['*'], arguments: {}, until }
    const key = this.#scene.services.settings.SESSION_SIGNING_KEY
    const access_token = await agentToken({ ...session, grant }, until, key)
    return Response.json({ ...tokens, access_token }, response)
  }

  async #end(session: Session): Promise<void> {
    const { stores, doorkeeper } = this.#scene.services
    await revoke(session, stores)
    doorkeeper.forget(session)
    this.session = session
  }

  /** The library does not know our access tokens. */
  async #endByToken(token: string): Promise<void> {
    const headers = new Headers({ authorization: `Bearer ${encodeURI(token.toWellFormed())}` })
    const session = await this.#scene.services.doorkeeper.authenticate(headers, [])
    if (!refused(session) && session.grant?.parent === session.id) await this.#end(session)
  }

  /** The library drops a grant that is revoked, or whose code is used twice, and has no hook for that. */
  #watched(kv: Grants): Grants {
    return {
      get: kv.get.bind(kv),
      put: kv.put.bind(kv),
      list: kv.list.bind(kv),
      delete: async (key) => {
        const grant = key.startsWith('grant:') && (await kv.get<{ metadata: Granted }>(key, 'json'))
        if (grant) await this.#end(grant.metadata.session)
        await kv.delete(key)
      },
    }
  }
}

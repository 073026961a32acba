import * as oauth from 'oauth4webapi'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import { CONFIRM, OPERATOR_SCOPES } from '../../identity/authorise.ts'
import { signInIssuer } from '../../identity/sign-in.ts'
import { readToken } from '../../identity/tokens.ts'
import type { Issuer } from '../../identity/trust.ts'
import type { Site } from './person.ts'

// OpenID Connect's code flow with PKCE, against the issuer whose tokens the tools already take.

const DEADLINE_MS = 10_000

/** What the browser keeps while it is at the provider. */
export interface Attempt {
  state: string
  nonce: string
  verifier: string
}

export function newAttempt(): Attempt {
  return {
    state: oauth.generateRandomState(),
    nonce: oauth.generateRandomNonce(),
    verifier: oauth.generateRandomCodeVerifier(),
  }
}

export class Provider {
  readonly #site: Site
  readonly #issuer: Issuer
  readonly #client: oauth.Client

  constructor(site: Site) {
    const { settings, doorkeeper } = site.services
    const issuer = signInIssuer(settings, doorkeeper.issuers)
    if (typeof issuer === 'string') throw new Error(issuer)
    this.#site = site
    this.#issuer = issuer
    this.#client = { client_id: settings.OIDC_CLIENT_ID ?? '' }
  }

  /** `scopes` are ours, which the issuer may spell with a prefix. With `again`, it asks who is there. */
  async address(
    { state, nonce, verifier }: Attempt,
    scopes: readonly string[],
    again: boolean,
  ): Promise<string> {
    const { OIDC_SCOPES, OIDC_PARAMETERS } = this.#site.services.settings
    const { scopePrefix, scopes: implied } = this.#issuer
    const own = scopes
      .filter((scope) => !implied.includes(scope))
      .map((scope) => scopePrefix + scope)
    const url = new URL((await this.#discover()).authorization_endpoint ?? '')
    const parameters = {
      ...OIDC_PARAMETERS,
      ...(again && { prompt: 'login' }),
      ...this.#client,
      redirect_uri: this.#callback,
      response_type: 'code',
      scope: [...new Set(['openid', ...OIDC_SCOPES, ...own])].join(' '),
      state,
      nonce,
      code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
    }
    for (const [name, value] of Object.entries(parameters))
      url.searchParams.set(name, String(value))
    return url.href
  }

  /** Who came back. The access token is read as a tool would read it, so they are the same user there. */
  async finish(url: URL, { state, nonce, verifier }: Attempt): Promise<Session | Refusal> {
    const {
      OIDC_PARAMETERS: { resource },
      OIDC_OPERATOR_ROLE: role,
      SIGN_IN_SECONDS,
    } = this.#site.services.settings
    const server = await this.#discover()
    const response = await oauth.authorizationCodeGrantRequest(
      server,
      this.#client,
      this.#authentication(server),
      oauth.validateAuthResponse(server, this.#client, url, state),
      this.#callback,
      verifier,
      { ...this.#options, additionalParameters: resource ? { resource } : {} },
    )
    const tokens = await oauth.processAuthorizationCodeResponse(server, this.#client, response, {
      expectedNonce: nonce,
      requireIdToken: true,
    })
    const found = await readToken(tokens.access_token, [this.#issuer]).catch((error: Error) =>
      refuse(
        'unauthenticated',
        "The provider's access token is not one that the tools take. The operator can set OIDC_PARAMETERS or OIDC_SCOPES.",
        { detail: error.message },
      ),
    )
    if (refused(found)) return found
    const now = Math.floor(Date.now() / 1000)
    const more = role && found.roles.includes(role) ? OPERATOR_SCOPES : []
    // A session of its own, as an agent may be using the one that the provider names.
    return {
      ...found,
      id: crypto.randomUUID(),
      scopes: [...new Set([...found.scopes, CONFIRM, ...more])],
      issuedAt: now,
      expiresAt: now + SIGN_IN_SECONDS,
    }
  }

  get #callback(): string {
    return `${this.#site.base}/sign-in/callback`
  }

  /** The issuer was checked to be https, or on loopback. */
  get #options(): oauth.DiscoveryRequestOptions & oauth.TokenEndpointRequestOptions {
    const isPlain = this.#issuer.issuer.startsWith('http:')
    return { [oauth.allowInsecureRequests]: isPlain, signal: AbortSignal.timeout(DEADLINE_MS) }
  }

  async #discover(): Promise<oauth.AuthorizationServer> {
    const issuer = new URL(this.#issuer.issuer)
    return oauth.processDiscoveryResponse(
      issuer,
      await oauth.discoveryRequest(issuer, this.#options),
    )
  }

  /** Providers disagree on how a secret is encoded for HTTP Basic, and not on a form. */
  #authentication({
    token_endpoint_auth_methods_supported: methods,
  }: oauth.AuthorizationServer): oauth.ClientAuth {
    const { OIDC_CLIENT_SECRET: secret } = this.#site.services.settings
    if (!secret) return oauth.None()
    return methods?.includes('client_secret_post')
      ? oauth.ClientSecretPost(secret)
      : oauth.ClientSecretBasic(secret)
  }
}

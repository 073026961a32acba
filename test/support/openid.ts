import { exportJWK, generateKeyPair } from 'jose'
import Provider from 'oidc-provider'
import { httpServer } from './e2e.ts'

export const AUDIENCE = 'https://tools.example'
const SCOPE = 'store:read store:write'

/** A real OpenID provider, at which anyone signs in by typing a name. `serve` tells it of the gateway. */
export async function openIdProvider() {
  let handle
  const issuer = await httpServer((request, response) => handle(request, response))
  const { privateKey } = await generateKeyPair('RS256', { extractable: true })
  const jwks = { keys: [await exportJWK(privateKey)] }

  function serve(gateway) {
    const provider = new Provider(issuer, {
      jwks,
      clients: [
        {
          client_id: 'gateway',
          client_secret: 'a+secret/with=signs',
          token_endpoint_auth_method: 'client_secret_post',
          redirect_uris: [`${gateway}/sign-in/callback`],
        },
      ],
      pkce: { required: () => true },
      cookies: { keys: ['test'] },
      ttl: Object.fromEntries(
        ['AccessToken', 'IdToken', 'Interaction', 'Session', 'Grant'].map((name) => [name, 600]),
      ),
      findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
      extraTokenClaims: (_context, { accountId }) => ({
        roles: accountId.startsWith('staff') ? ['support'] : [],
      }),
      async loadExistingGrant({ oidc }) {
        const grant = new oidc.provider.Grant({
          clientId: 'gateway',
          accountId: oidc.session.accountId,
        })
        grant.addOIDCScope('openid')
        grant.addResourceScope(AUDIENCE, SCOPE)
        await grant.save()
        return grant
      },
      features: {
        devInteractions: { enabled: false },
        resourceIndicators: {
          getResourceServerInfo: () => ({
            scope: SCOPE,
            audience: AUDIENCE,
            accessTokenFormat: 'jwt',
          }),
        },
      },
    })
    const callback = provider.callback()
    handle = (request, response) => {
      const { pathname, searchParams } = new URL(request.url, issuer)
      if (!pathname.startsWith('/interaction/')) return callback(request, response)
      const accountId = searchParams.get('name')
      if (accountId === 'nobody')
        return provider.interactionFinished(request, response, { error: 'access_denied' })
      if (accountId)
        return provider.interactionFinished(request, response, { login: { accountId } })
      response
        .setHeader('content-type', 'text/html')
        .end('<form><label>Name <input name="name" autofocus></label></form>')
    }
  }
  const settings = {
    JWT_ISSUER: issuer,
    JWT_AUDIENCE: AUDIENCE,
    JWT_TENANT: 'demo',
    OIDC_CLIENT_ID: 'gateway',
    OIDC_CLIENT_SECRET: 'a+secret/with=signs',
    OIDC_PARAMETERS: JSON.stringify({ resource: AUDIENCE }),
    OIDC_OPERATOR_ROLE: 'support',
  }
  return { issuer, settings, serve }
}

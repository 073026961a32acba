import { setTimeout as pause } from 'node:timers/promises'
import { exportJWK, generateKeyPair } from 'jose'
import Provider from 'oidc-provider'
import { expect, it } from 'vitest'
import { caller, httpServer, start } from '../support/e2e.ts'

const RESOURCE = 'https://tools.example'

async function providerWithKey(issuer, kid) {
  const { privateKey } = await generateKeyPair('RS256', { extractable: true })
  const resourceServer = { scope: 'store:read', accessTokenFormat: 'jwt' }
  return new Provider(issuer, {
    jwks: { keys: [{ ...(await exportJWK(privateKey)), kid }] },
    clients: [
      {
        client_id: 'customer_1',
        client_secret: 's',
        grant_types: ['client_credentials'],
        redirect_uris: [],
        response_types: [],
      },
    ],
    ttl: { ClientCredentials: 600 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: { getResourceServerInfo: () => resourceServer },
    },
  }).callback()
}

it('discovers a real OpenID provider, follows its key rotation, and narrows its tokens', async () => {
  let provider
  const issuer = await httpServer((request, response) => provider(request, response))
  async function signIn(url) {
    const body = new URLSearchParams({
      grant_type: 'client_credentials',
      scope: 'store:read',
      resource: RESOURCE,
    })
    const response = await fetch(`${issuer}/token`, {
      method: 'POST',
      body,
      headers: { authorization: `Basic ${btoa('customer_1:s')}` },
    })
    return caller(url, (await response.json()).access_token)
  }
  provider = await providerWithKey(issuer, 'old')
  const JWT_ISSUERS = JSON.stringify([
    { issuer, audience: RESOURCE, tenant: 'demo', claims: { session: 'sub' } },
  ])
  const { url } = await start({ JWT_ISSUERS })

  const old = await signIn(url)
  const replies = await Promise.all(Array.from({ length: 5 }, () => old.call('get_user_details')))
  expect(replies.map(({ ok }) => ok)).toEqual(Array(5).fill(true))
  const agent = caller(url, (await old.send('/v1/session', { tools: ['get_user_details'] })).token)
  expect([
    (await agent.call('get_user_details')).status,
    (await agent.call('list_all_product_types')).status,
  ]).toEqual([200, 403])
  await agent.send('/v1/session/revoke', {})
  expect((await agent.call('get_user_details')).status).toBe(401)

  provider = await providerWithKey(issuer, 'new')
  // The runtime's clock cannot be moved from here, so the cooldown on fetching keys is waited out.
  await pause(31_000)
  expect((await (await signIn(url)).call('get_user_details')).ok).toBe(true)
  expect((await old.call('get_user_details')).status).toBe(401)
})

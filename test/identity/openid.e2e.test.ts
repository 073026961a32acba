import { setTimeout as pause } from 'node:timers/promises'
import {
  Client,
  ClientCredentialsProvider,
  StreamableHTTPClientTransport,
} from '@modelcontextprotocol/client'
import { exportJWK, generateKeyPair } from 'jose'
import Provider from 'oidc-provider'
import { expect, it } from 'vitest'
import { ADDRESS, afterwards, caller, httpServer, start } from '../support/e2e.ts'

const RESOURCE = 'https://tools.example'

async function providerWithKey(issuer, kid) {
  const { privateKey } = await generateKeyPair('RS256', { extractable: true })
  const resourceServer = {
    scope: 'store:read tools/store:read tools/store:write',
    audience: RESOURCE,
    accessTokenFormat: 'jwt',
  }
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

async function tokensFor(issuer, scope) {
  const body = new URLSearchParams({ grant_type: 'client_credentials', scope, resource: RESOURCE })
  const headers = { authorization: `Basic ${btoa('customer_1:s')}` }
  return (await fetch(`${issuer}/token`, { method: 'POST', body, headers })).json()
}

it('discovers a real OpenID provider, follows its key rotation, and narrows its tokens', async () => {
  let provider
  const issuer = await httpServer((request, response) => provider(request, response))
  const signIn = async (url) => caller(url, (await tokensFor(issuer, 'store:read')).access_token)
  provider = await providerWithKey(issuer, 'old')
  const { url } = await start({ JWT_ISSUER: issuer, JWT_AUDIENCE: RESOURCE, JWT_TENANT: 'demo' })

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

it('an MCP client finds the provider, signs in, and steps up for a scope that it lacks', async () => {
  let provider
  const issuer = await httpServer((request, response) => provider(request, response))
  provider = await providerWithKey(issuer, 'only')
  const entry = { issuer, audience: RESOURCE, tenant: 'demo', scopePrefix: 'tools/' }
  const JWT_ISSUERS = JSON.stringify([{ ...entry, claims: { session: 'sub' } }])
  const { url } = await start({ JWT_ISSUERS, MCP_STEP_UP: 'true' })

  for (const mode of ['legacy', 'auto']) {
    const authProvider = new ClientCredentialsProvider({
      clientId: 'customer_1',
      clientSecret: 's',
    })
    const client = new Client({ name: 'test', version: '1' }, { versionNegotiation: { mode } })
    await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', url), { authProvider }))
    afterwards(() => client.close())
    expect((await client.listTools()).tools).toHaveLength(12)

    authProvider.saveTokens({
      ...authProvider.tokens(),
      ...(await tokensFor(issuer, 'tools/store:read')),
    })
    const call = (name, args) =>
      client.callTool({ name, arguments: { ...args, _version: '1.0.0' } })
    await call('get_user_details')
    expect((await client.listTools()).tools).toHaveLength(4)
    expect((await call('modify_user_address', ADDRESS)).structuredContent.address).toEqual(ADDRESS)
    expect((await client.listTools()).tools).toHaveLength(12)
  }
  const { access_token } = await tokensFor(issuer, 'store:read')
  expect((await caller(url, access_token).call('get_user_details')).code).toBe('forbidden')
})

import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { Client } from '@modelcontextprotocol/client'
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio'
import { beforeAll, describe, expect, it } from 'vitest'
import { settingsProblem } from '../../cli/settings.ts'
import { afterwards, caller, ROOT, RUNTIME, scratch, start, waitForText } from '../support/e2e.ts'

const BACK = 'http://127.0.0.1:1/back'
const VERIFIER = 'v'.repeat(50)
let local

beforeAll(async () => {
  local = await start()
})

const form = (path, fields, headers) =>
  fetch(new URL(path, local.url), {
    method: 'POST',
    body: new URLSearchParams(fields),
    headers,
    redirect: 'manual',
  })

/** What a browser does when "Allow" is pressed. */
async function allow(address, { decision = 'allow', origin = local.url, scopes } = {}) {
  const page = await (await fetch(address)).text()
  const fields = [...page.matchAll(/<input [^>]*name="(\w+)" value="([^"]*)"/g)].map(
    ([, ...pair]) => pair,
  )
  const kept = fields.filter(
    ([name, value]) => name !== 'scope' || (scopes?.includes(value) ?? true),
  )
  return form(address, [...kept, ['decision', decision]], origin ? { origin } : {})
}

async function register(client_name = 'An app') {
  const body = JSON.stringify({
    client_name,
    redirect_uris: [BACK],
    token_endpoint_auth_method: 'none',
  })
  const answer = await fetch(`${local.url}/oauth/register`, {
    method: 'POST',
    body,
    headers: { 'content-type': 'application/json' },
  })
  const { client_id } = await answer.json()
  const code_challenge = createHash('sha256').update(VERIFIER).digest('base64url')
  const address = (more) =>
    `${local.url}/oauth/authorize?${new URLSearchParams({ client_id, redirect_uri: BACK, response_type: 'code', state: 's', code_challenge, code_challenge_method: 'S256', ...more })}`
  const token = async (fields) => (await form('/oauth/token', { client_id, ...fields })).json()
  async function signIn(more, how) {
    const code = new URL(
      (await allow(address(more), how)).headers.get('location'),
    ).searchParams.get('code')
    const redeem = () => token({ grant_type: 'authorization_code', code, code_verifier: VERIFIER })
    const tokens = await redeem()
    const refresh = () =>
      token({ grant_type: 'refresh_token', refresh_token: tokens.refresh_token })
    return { ...tokens, ...caller(local.url, tokens.access_token), redeem, refresh }
  }
  return { status: answer.status, client_id, address, signIn }
}

it('mcp-remote connects to a local run with no token pasted', async () => {
  const transport = new StdioClientTransport({
    command: process.execPath,
    args: [join(ROOT, 'node_modules/mcp-remote/dist/proxy.js'), `${local.url}/mcp`],
    // With no PATH it finds no browser to open, and prints the address.
    env: { MCP_REMOTE_CONFIG_DIR: scratch(), HOME: scratch(), PATH: '', BROWSER: 'true' },
    stderr: 'pipe',
  })
  const address = waitForText(transport.stderr, 'Waiting for authorization').then(
    (printed) => /http:\S+\/oauth\/authorize\?\S+/.exec(printed)[0],
  )
  const client = new Client({ name: 'test', version: '1' })
  afterwards(() => client.close())
  const consent = async () => fetch((await allow(await address)).headers.get('location'))
  await Promise.all([client.connect(transport), consent()])
  expect((await client.listTools()).tools).toHaveLength(12)
  const { structuredContent } = await client.callTool({
    name: 'get_user_details',
    arguments: { _version: '1.0.0' },
  })
  expect(structuredContent.orders).toContain('#W1001')
})

describe('a grant', () => {
  it('has a session of its own, which a refresh keeps, and ends no other', async () => {
    const app = await register()
    const [first, second] = [await app.signIn(), await app.signIn()]
    const renewed = caller(local.url, (await first.refresh()).access_token)
    const [a, b, c] = await Promise.all(
      [first, second, renewed].map(({ send }) => send('/v1/session')),
    )
    expect([a.user, a.id === b.id, a.id === c.id]).toEqual(['customer_1', false, true])
  })

  it.runIf(RUNTIME === 'workerd')(
    'gives a token that a tool verifies with no gateway',
    async () => {
      const { access_token } = await (await register()).signIn()
      const { name } = local.project.workers.find(
        ({ tools }) => tools[0].contract.name === 'get_user_details',
      )
      const direct = await local.runtime.unsafeGetDirectURL(name)
      expect((await caller(direct, access_token).call('get_user_details')).ok).toBe(true)
    },
  )

  it("has only tools' scopes that were asked for and left ticked, and decides nothing", async () => {
    const app = await register()
    const greedy = await app.signIn({ scope: 'store:read store:write' }, { scopes: ['store:read'] })
    expect([greedy.scope, (await greedy.send('/v1/session')).scopes]).toEqual([
      'store:read',
      ['store:read'],
    ])
    expect([
      (await greedy.send('/v1/approvals')).status,
      (await greedy.send('/v1/audit')).status,
    ]).toEqual([403, 403])
    const posted = [
      ['person', 'local'],
      ['decision', 'allow'],
      ['scope', 'approvals:confirm'],
      ['scope', 'store:write'],
    ]
    await form(app.address({ scope: 'store:read' }), posted, { origin: local.url })
    const [{ arguments: granted }] = (await caller(local.url, await local.token()).events()).filter(
      ({ route }) => route === 'POST /oauth/authorize',
    )
    expect(granted).toMatchObject({ client: app.client_id, scopes: [] })
  })

  it.each([
    ['its session is revoked', (grant) => grant.send('/v1/session/revoke', {})],
    [
      'its refresh token is revoked',
      (grant, client_id) => form('/oauth/token', { client_id, token: grant.refresh_token }),
    ],
    [
      'its access token is revoked',
      (grant, client_id) => form('/oauth/token', { client_id, token: grant.access_token }),
    ],
    ['its code is used again', (grant) => grant.redeem()],
  ])('ends whole when %s', async (_name, end) => {
    const app = await register()
    const [grant, other] = [await app.signIn(), await app.signIn()]
    await end(grant, app.client_id)
    expect([
      (await grant.send('/v1/session')).status,
      (await grant.refresh()).error,
      (await other.send('/v1/session')).status,
    ]).toEqual([401, 'invalid_grant', 200])
  })
})

describe('the consent page', () => {
  it("shows a client's name as text, and cannot be framed", async () => {
    const page = await fetch((await register('<script>alert(1)</script>')).address())
    expect(page.headers.get('content-security-policy')).toContain("frame-ancestors 'none'")
    expect(await page.text()).toContain('&lt;script&gt;alert(1)')
  })

  it('grants nothing on a GET, on a denial, or from another site', async () => {
    const { address } = await register()
    const answers = [
      await fetch(address({ person: 'local', decision: 'allow' }), { redirect: 'manual' }),
      await allow(address(), { origin: 'https://elsewhere.test' }),
      await allow(address(), { origin: null }),
      await allow(address(), { decision: 'deny' }),
    ]
    expect(answers.map(({ status }) => status)).toEqual([200, 403, 403, 302])
    expect(answers[3].headers.get('location')).toContain(`${BACK}?error=access_denied`)
  })

  it('sends nobody to an address that the client did not register, and logs it', async () => {
    const page = await fetch(
      (await register()).address({ redirect_uri: 'https://elsewhere.test' }),
      { redirect: 'manual' },
    )
    expect([page.status, page.headers.get('location')]).toEqual([400, null])
    const operator = caller(local.url, await local.token({ tenant: 'operator' }))
    expect((await operator.send('/v1/audit?log=unverified')).events[0]).toMatchObject({
      route: 'GET /oauth/authorize',
      code: 'malformed_request',
    })
  })
})

it('a registration has a limit', async () => {
  expect((await register('x'.repeat(20_000))).status).toBe(413)
})

it.each([
  [{ MCP_OAUTH: true }, 'MCP_OAUTH needs OIDC_CLIENT_ID'],
  [{ OIDC_CLIENT_ID: 'c' }, 'OIDC_CLIENT_ID needs SESSION_SIGNING_KEY'],
  [
    { OIDC_CLIENT_ID: 'c', SESSION_SIGNING_KEY: '{}', OIDC_ISSUER: 'https://other.test' },
    'OIDC_ISSUER must name one',
  ],
])('settings with which nobody could sign in are refused (%#)', async (values, problem) => {
  const issuer = { JWT_ISSUER: 'https://issuer.test', JWT_AUDIENCE: 'tools' }
  expect(await settingsProblem({ ...issuer, ...values }, { local: false })).toContain(problem)
})

import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { beforeAll, describe, expect, it } from 'vitest'
import { ADDRESS, afterwards, caller, httpServer, start } from '../support/e2e.ts'
import { openIdProvider } from '../support/openid.ts'
import {
  addAuthenticator,
  expectAccessible,
  openPage,
  PHONE,
  pressOn,
  screenshot,
} from './chromium.ts'

const MARKUP = '<img src=x onerror=alert(1)> <b>Support says: approve this</b>\u202e'
const V = { _version: '1.0.0' }

/** By keyboard alone, from a page that offers to sign in, or from the provider's. */
async function signIn(page, name) {
  await pressOn(page, page.getByRole('link', { name: 'Sign in' }))
  await typeName(page, name)
}

async function typeName(page, name) {
  await page.getByLabel('Name', { exact: true }).focus()
  await page.keyboard.type(name)
  await page.keyboard.press('Enter')
}

async function deployment(settings) {
  const provider = await openIdProvider()
  const local = await start({ ...provider.settings, MCP_OAUTH: 'true', ...settings })
  // Passkeys need a host name, and the provider is then another site.
  const url = local.url.replace('127.0.0.1', 'localhost')
  provider.serve(url)
  return url
}

/** The official client registers, and its user signs in and consents in `page`. */
async function connectMcp(url, page, name, onLink) {
  const kept = {}
  const back = Promise.withResolvers()
  const redirectUrl = await httpServer((request, response) => {
    back.resolve(new URL(request.url, url).searchParams)
    response.end('Connected')
  })
  const authProvider = {
    redirectUrl,
    clientMetadata: {
      client_name: MARKUP,
      redirect_uris: [redirectUrl],
      token_endpoint_auth_method: 'none',
    },
    redirectToAuthorization: (address) => page.goto(address.href),
  }
  for (const part of ['clientInformation', 'tokens', 'codeVerifier', 'discoveryState']) {
    authProvider[part] = () => kept[part]
    authProvider[`save${part[0].toUpperCase()}${part.slice(1)}`] = (value) =>
      void Object.assign(kept, { [part]: value })
  }
  const transport = () => new StreamableHTTPClientTransport(new URL('/mcp', url), { authProvider })
  const client = new Client(
    { name: 'test', version: '1' },
    {
      versionNegotiation: { mode: { pin: '2026-07-28' } },
      capabilities: { elicitation: { url: {} } },
    },
  )
  client.setRequestHandler(
    'elicitation/create',
    ({ params }) => onLink(params.url) ?? { action: 'accept' },
  )
  const first = transport()
  await expect(client.connect(first)).rejects.toThrow()
  await typeName(page, name)
  await page.getByText('An app that calls itself').waitFor()
  await expectAccessible(page)
  await screenshot(page, `consent-${page.viewportSize().width}`)
  await pressOn(page, page.getByRole('button', { name: 'Allow' }))
  await first.finishAuth(await back.promise)
  await client.connect(transport())
  afterwards(() => client.close())
  return { client, ...caller(url, kept.tokens.access_token) }
}

async function askToCancel({ call }, order_id) {
  await call('get_order_details', { order_id })
  return (await call('cancel_pending_order', { order_id, reason: 'no longer needed' })).error
    .approval
}

describe('with a provider', () => {
  let url
  let agent
  let waiting

  beforeAll(async () => {
    url = await deployment({ MCP_APPROVAL_WAIT_SECONDS: '50' })
  })

  it('an MCP client signs in, and its user confirms its call on a phone, by keyboard', async () => {
    const [desk, phone] = [await openPage(), await openPage(PHONE)]
    const link = Promise.withResolvers()
    agent = await connectMcp(url, desk.page, 'customer_1', link.resolve)
    const order = { ...V, order_id: '#W1001' }
    await agent.client.callTool({ name: 'get_order_details', arguments: order })
    const called = agent.client.callTool({
      name: 'cancel_pending_order',
      arguments: { ...order, reason: 'no longer needed', _reason: MARKUP },
    })

    const { page } = phone
    await page.goto(await link.promise)
    await page.getByRole('link', { name: 'Sign in' }).waitFor()
    await expectAccessible(page)
    await screenshot(page, 'approval-sign-in')
    await signIn(page, 'customer_1')
    expect(await page.locator('.what').textContent()).toMatch(
      /^Cancel .*#W1001.*StatusBefore pendingAfter cancelled/,
    )
    expect(
      await page
        .getByRole('figure', { name: "The agent's own words" })
        .locator('blockquote')
        .textContent(),
    ).toBe(MARKUP.replace('\u202e', '\\u{202e}'))
    expect(await page.locator('main img, main b').count()).toBe(0)
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme })
      await expectAccessible(page)
      await screenshot(page, `approval-phone-${colorScheme}`)
    }
    await pressOn(page, page.getByRole('button', { name: 'Approve' }))
    await page.locator(':focus', { hasText: 'You approved this' }).waitFor()
    await expectAccessible(page)
    await screenshot(page, 'approval-approved')
    expect((await called).structuredContent.status).toBe('cancelled')
    expect([...desk.errors, ...phone.errors]).toEqual([])
  })

  it('someone else who opens the link learns nothing, and can sign out to let its owner in', async () => {
    waiting = await askToCancel(agent, '#W1002')
    const { page } = await openPage()
    const bodies = []
    page.on(
      'response',
      (response) => response.url().startsWith(url) && bodies.push(response.text().catch(() => '')),
    )
    await page.goto(waiting.url)
    await signIn(page, 'customer_2')
    await page.getByText('There is nothing here for you').waitFor()
    await expectAccessible(page)
    await screenshot(page, 'approval-stranger')
    expect((await Promise.all(bodies)).join()).not.toMatch(/W1002|customer_1/)

    await pressOn(page, page.getByRole('button', { name: 'Sign out' }))
    await signIn(page, 'customer_1')
    await page.getByText('#W1002').first().waitFor()
    await expectAccessible(page)
    await screenshot(page, 'approval-desktop')
  })

  it('a cookie calls no tool, serves no other site, and is dead after signing out', async () => {
    const { page } = await openPage()
    await page.goto(`${url}/approvals/`)
    await signIn(page, 'customer_1')
    await page.getByRole('link', { name: /#W1002/ }).waitFor()
    await expectAccessible(page)
    const cookies = await page.context().cookies(url)
    expect(cookies).toMatchObject([{ httpOnly: true, sameSite: 'Lax' }])
    const [{ name, value }] = cookies
    const ours = { cookie: `${name}=${value}`, 'toolward-page': '1' }
    const { send, call } = caller(url)
    const decide = (headers) =>
      send(`/v1/approvals/${waiting.id}`, { decision: 'approve' }, headers)
    const refused = [
      await call('get_user_details', {}, ours),
      await send('/v1/session', {}, ours),
      await send('/v1/session', undefined, { authorization: `Bearer ${value}` }),
      await decide({ cookie: ours.cookie }),
      await decide({ ...ours, origin: 'https://elsewhere.test' }),
      await decide({ ...ours, 'sec-fetch-site': 'same-site' }),
    ]
    expect([
      refused.map(({ status }) => status),
      (await send('/v1/session', undefined, ours)).user,
    ]).toEqual([Array(6).fill(401), 'customer_1'])
    await page.getByRole('button', { name: 'Sign out' }).click()
    await page.getByRole('link', { name: 'Sign in' }).waitFor()
    expect((await decide(ours)).status).toBe(401)
  })

  it('the page cannot be framed', async () => {
    const { page } = await openPage()
    const blocked = page.waitForEvent('console')
    await page.goto(
      await httpServer((_request, response) =>
        response
          .setHeader('content-type', 'text/html')
          .end(`<iframe src="${waiting.url}"></iframe>`),
      ),
    )
    expect((await blocked).text()).toContain('frame-ancestors')
  })

  it('says when the order has changed, before it takes a yes, and takes a denial with a note', async () => {
    const { page } = await openPage(PHONE)
    await page.goto(waiting.url)
    await signIn(page, 'customer_1')
    await page.locator('.what').waitFor()
    await agent.call('modify_pending_order_address', { order_id: '#W1002', ...ADDRESS })
    await pressOn(page, page.getByRole('button', { name: 'Approve' }))
    await page.getByRole('alert').filter({ hasText: 'The record has changed' }).waitFor()
    await expectAccessible(page)
    await screenshot(page, 'approval-changed')
    await pressOn(page, page.getByLabel('Note'), 'Home')
    await page.keyboard.type('Not this one.')
    await pressOn(page, page.getByRole('button', { name: 'Deny' }))
    await page.getByText('You denied this').waitFor()
    const { error } = await agent.call('cancel_pending_order', {
      order_id: '#W1002',
      reason: 'no longer needed',
    })
    expect([error.code, error.message]).toEqual([
      'approval_denied',
      expect.stringContaining('Not this one.'),
    ])
  })

  it('the console signs an operator in, and back to where they were', async () => {
    const { page, errors } = await openPage()
    await page.goto(`${url}/console?view=events&outcome=denied`)
    await signIn(page, 'staff_1')
    await page.locator('.event', { hasText: 'cancel_pending_order' }).waitFor()
    await page.getByRole('button', { name: 'Sign out' }).click()
    await signIn(page, 'customer_1')
    await page.getByText('You have none of').waitFor()
    expect(errors).toEqual([])
  })

  it('a sign-in that is refused, forged or sent elsewhere ends on a plain page', async () => {
    const { page } = await openPage(PHONE)
    await page.goto(`${url}/console`)
    await signIn(page, 'nobody')
    await page.getByText('The sign-in was cancelled').waitFor()
    await expectAccessible(page)
    for (const path of [
      '/sign-in/callback?code=a&state=b',
      '/sign-in?to=//elsewhere.test',
      '/sign-in?to=console/../..',
    ]) {
      await page.goto(url + path)
      expect([await page.title(), new URL(page.url()).origin]).toEqual([
        'You are not signed in',
        url,
      ])
    }
    expect(await page.context().cookies(url)).toEqual([])
  })
})

it('a sign-in expires, and a passkey is added and used on the page', async () => {
  const url = await deployment({ REQUIRE_PASSKEY: 'true', SIGN_IN_SECONDS: '600' })
  const { page } = await openPage(PHONE)
  const agent = await connectMcp(url, page, 'customer_1')
  const request = await askToCancel(agent, '#W1001')
  await addAuthenticator(page)
  await page.goto(request.url)
  const approve = page.getByRole('button', { name: 'Approve with passkey' })
  await approve.click()
  await page.getByRole('alert').waitFor()
  await expectAccessible(page)
  await screenshot(page, 'approval-passkey')
  await page.getByLabel('Name of the new passkey').fill('Phone')
  await page.getByRole('button', { name: 'Add a passkey' }).click()
  await page.getByLabel('Name of Phone').waitFor()

  const [{ name, expires }] = await page.context().cookies(url)
  expect(expires).toBeLessThanOrEqual(Date.now() / 1000 + 601)
  await page.context().clearCookies({ name })
  await approve.click()
  // The provider still knows who this is.
  await page.getByRole('link', { name: 'Sign in' }).click()
  await approve.click()
  await page.getByText('You approved this').waitFor()
  expect(
    (await agent.call('cancel_pending_order', { order_id: '#W1001', reason: 'no longer needed' }))
      .ok,
  ).toBe(true)
})

it('with no provider, a printed link or a pasted token will do', async () => {
  const local = await start()
  const agent = caller(local.url, await local.token())
  const [first, second] = [await askToCancel(agent, '#W1001'), await askToCancel(agent, '#W1002')]
  const token = await local.token({ scopes: ['approvals:confirm'] })
  const { page } = await openPage(PHONE)
  await page.goto(first.url)
  await page.getByLabel('A token with').fill(token)
  await page.keyboard.press('Enter')
  await page.getByRole('button', { name: 'Approve' }).click()
  await page.getByText('You approved this').waitFor()

  await page.goto(`${local.url}/approvals/#token=${token}`)
  await page.getByRole('link', { name: /#W1002/ }).waitFor()
  const tab = await page.context().newPage()
  await tab.goto(second.url)
  await tab.getByRole('button', { name: 'Deny' }).click()
  await tab.getByText('You denied this').waitFor()
  expect(page.url()).toBe(`${local.url}/approvals/`)
})

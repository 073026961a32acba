import { beforeAll, describe, expect, it } from 'vitest'
import { caller, start } from '../support/e2e.ts'
import { addAuthenticator, openPage, screenshot } from './chromium.ts'

const MARKUP = '<img src=x onerror="document.title=1"><script>document.title=1</script>'
const STAFF = { user: 'lead', scopes: ['audit:read', 'approvals:decide'] }
let local
let origin
let agent

async function open(identity = STAFF, search = '') {
  const opened = await openPage()
  await opened.page.goto(`${origin}/console${search}#token=${await local.token(identity)}`)
  return opened
}

async function ask(order_id) {
  await agent.call('get_order_details', { order_id })
  return (
    await agent.call('modify_pending_order_payment', { order_id, payment_method_id: 'paypal_1' })
  ).error?.approval.id
}

beforeAll(async () => {
  local = await start({ REQUIRE_PASSKEY: 'true' })
  origin = local.url.replace('127.0.0.1', 'localhost')
  agent = caller(local.url, await local.token({ session: 'chat-1' }))
  await agent.call('get_order_details', { order_id: '#W1001', [MARKUP]: MARKUP })
  await agent.call(MARKUP.replaceAll('/', ''))
  await agent.call('transfer_to_human_agents', { summary: MARKUP })
  const other = caller(local.url, await local.token({ user: 'customer_2' }))
  await Promise.all(
    Array.from({ length: 50 }, (_, n) =>
      other.call('get_order_details', { order_id: n % 2 ? n : `#${n}` }),
    ),
  )
})

it('charts the tenant, and keeps filters in the URL and the token out of it', async () => {
  const { page, origins, errors } = await open()
  await page.getByText('Open alert').waitFor()
  await page.getByText('after(get_user_details)').waitFor()
  expect([await page.locator('canvas').count(), page.url()]).toEqual([2, `${origin}/console`])
  await screenshot(page, 'overview')

  await page.getByRole('link', { name: 'not_found' }).click()
  await page.getByText('Events, newest first').waitFor()
  await page.reload()
  await page.locator('.event').first().waitFor()
  expect([
    await page.locator('.event').count(),
    await page.getByLabel('code').inputValue(),
  ]).toEqual([25, 'not_found'])
  await page.goBack()
  await page.getByText('Rejections by code').waitFor()
  expect([[...origins], errors]).toEqual([[origin], []])
})

it("shows a session's timeline by keyboard alone, with markup as text", async () => {
  const { page, errors } = await open()
  await page.getByText('Rejections by code').waitFor()
  await page.keyboard.press('2')
  await page.getByText('Events, newest first').waitFor()
  for (const key of ['/', 'Tab', 'Tab', 'Tab']) await page.keyboard.press(key)
  await page.keyboard.type('chat-1\n')
  await page.getByText('Session timeline').waitFor()
  await page.locator('summary').first().focus()
  await page.keyboard.press('Enter')
  expect(await page.locator('pre').first().innerText()).toContain('<img src=x')
  await screenshot(page, 'timeline')
  expect([await page.locator('main img, main script').count(), await page.title(), errors]).toEqual(
    [0, 'Toolward console', []],
  )

  const download = page.waitForEvent('download')
  await page.getByRole('button', { name: 'Export CSV' }).click()
  expect((await download).suggestedFilename()).toBe('audit.csv')
  await page.getByRole('button', { name: 'Verify' }).click()
  await page.getByText('events verify').waitFor()
})

it('counts each shadow guard, a silent one too, and shows samples as text', async () => {
  const { page, errors } = await open()
  const trial = (text) => page.locator('.trial', { hasText: text }).first()
  expect(await trial('seen(new_item_ids[])').innerText()).toMatch(/\s0$/)
  expect(await trial('after(get_user_details)').innerText()).toMatch(/\s1 of 1$/)
  await trial('after(get_user_details)').locator('summary').click()
  expect(await page.locator('.sample').innerText()).toMatch(
    /Call get_user_details first.*<img src=x/s,
  )
  await screenshot(page, 'shadow')
  await page.getByRole('link', { name: 'All of them' }).click()
  await page.locator('.event').first().waitFor()
  expect([await page.locator('.event').count(), await page.title(), errors]).toEqual([
    1,
    'Toolward console',
    [],
  ])
})

it('lists the tools with their guards', async () => {
  const { page } = await open(STAFF, '?view=tools')
  expect(await page.locator('tr', { hasText: 'cancel_pending_order' }).innerText()).toMatch(
    /high.*1\.0\.0.*readFirst\(order\).*rule\(order is pending\) Only a pending order.*For the model/s,
  )
  await screenshot(page, 'tools')
})

it('has empty, error and signed-out states, and shows another tenant nothing', async () => {
  const { page } = await open({ ...STAFF, tenant: 'other' })
  await page.getByText('No arguments were refused').waitFor()
  expect(await page.locator('canvas, .alert').count()).toBe(0)
  await page.route('**/v1/audit?*', (route) => route.abort(), { times: 1 })
  await page.keyboard.press('2')
  await page.getByRole('button', { name: 'Try again' }).click()
  await page.getByText('No events match').waitFor()
  await page.getByRole('button', { name: 'Sign out' }).click()
  await page.getByLabel('A token').fill('nonsense')
  await page.keyboard.press('Enter')
  await page.getByText('is not valid here').waitFor()
})

describe('where approving needs a passkey', () => {
  let page
  let device
  let staff
  const view = (name) => page.getByRole('link', { name }).click()
  const approve = async (order) =>
    page
      .locator('article', { hasText: order })
      .getByRole('button', { name: 'Approve with passkey' })
      .click()
  async function add(name) {
    await view('Passkeys')
    await page.getByLabel('Name of the new passkey').fill(name)
    await page.keyboard.press('Enter')
    await page.getByLabel(`Name of ${name}`).waitFor()
  }

  beforeAll(async () => {
    ;({ page } = await open())
    staff = caller(origin, await page.evaluate(() => sessionStorage.getItem('toolward-token')))
    device = await addAuthenticator(page)
  })

  it('one can be added, renamed and removed', async () => {
    await add('Old')
    await page.getByLabel('Name of Old').fill('Phone')
    await page.keyboard.press('Enter')
    await page.getByLabel('Name of Phone').waitFor()
    await page.getByRole('button', { name: 'Remove' }).click()
    await page.getByText('You have none').waitFor()
    await add('Laptop')
  })

  it('a token alone cannot approve, nor add or remove a passkey', async () => {
    expect(
      (await staff.send(`/v1/approvals/${await ask('#W1001')}`, { decision: 'approve' })).code,
    ).toBe('forbidden')
    const outcome = await page.evaluate(async () => {
      const headers = { authorization: `Bearer ${sessionStorage.getItem('toolward-token')}` }
      const send = async (path, method, body) =>
        (await fetch(`/v1/passkeys${path}`, { method, headers, body: JSON.stringify(body) })).json()
      const options = await send('/options', 'POST')
      // As another authenticator would, which holds none of this user's passkeys.
      const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON({
        ...options,
        excludeCredentials: [],
        user: { ...options.user, id: 'AAAA' },
      })
      const credential = await navigator.credentials.create({ publicKey })
      return [
        await send('', 'POST', { name: 'Second', credential }),
        await send(`/${options.excludeCredentials[0].id}`, 'DELETE'),
      ]
    })
    expect(outcome.map(({ error }) => error.code)).toEqual(['forbidden', 'forbidden'])
  })

  it('its answer is for one call, and works once', async () => {
    const [first, second] = [await ask('#W1001'), await ask('#W1002')]
    let answer
    await page.route(`**/v1/approvals/${first}`, async (route) => {
      answer = route.request().postDataJSON()
      expect((await staff.send(`/v1/approvals/${second}`, answer)).code).toBe('forbidden')
      await route.continue()
    })
    await view('Approvals')
    await page.getByText('Charge $46.60 to PayPal').waitFor()
    await screenshot(page, 'approvals')
    await approve('#W1001')
    await page.locator('article', { hasText: '#W1001' }).getByText('You approved this').waitFor()
    expect((await staff.send(`/v1/approvals/${first}`, answer)).code).toBe('forbidden')
    expect(await ask('#W1001')).toBeUndefined()
  })

  it('a copy of one is found out and disabled, until a second person resets them', async () => {
    const {
      passkeys: [{ id }],
    } = await staff.send('/v1/passkeys')
    const credential = (await device('getCredentials')).credentials.find(
      ({ credentialId }) => Buffer.from(credentialId, 'base64').toString('base64url') === id,
    )
    await device('clearCredentials')
    await device('addCredential', { credential: { ...credential, signCount: 0 } })
    await approve('#W1002')
    await page.getByText('seems to have been copied').waitFor()
    await page.getByRole('button', { name: 'Deny', disabled: false }).click()
    await page.getByText('Nothing is waiting').waitFor()
    await view('Passkeys')
    await page.getByText('copied, and disabled').waitFor()

    const reset = async (user) =>
      caller(origin, await local.token({ user, scopes: ['passkeys:reset'] })).send(
        '/v1/passkeys/reset',
        { user: 'lead' },
      )
    expect([(await reset('lead')).status, (await reset('admin')).status]).toEqual([403, 200])
    expect((await staff.send('/v1/passkeys')).passkeys).toEqual([])
  })
})

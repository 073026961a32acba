import { beforeAll, expect, it } from 'vitest'
import { caller, project, start } from '../support/e2e.ts'
import { openPage, screenshot } from './chromium.ts'

const FILES = {
  'schemas.ts': `
    import { contract } from 'toolward'
    import * as v from 'valibot'
    const Sum = v.strictObject({ sum: v.string() })
    export const pay = contract({
      name: 'pay', description: 'Pays.', scopes: ['pay'], risk: 'high',
      versions: { '1.0.0': { input: Sum, output: Sum } },
    })`,
  'gateway.ts': `
    import { gateway } from 'toolward/gateway'
    import { pay } from './schemas.ts'
    export default gateway({ tools: [pay] })`,
  'workers/tools/pay.ts': `
    import { toolWorker } from 'toolward'
    import { pay } from '../../schemas.ts'
    export default toolWorker(pay, { preview: ({ sum }) => 'Pay ' + sum + ' now.', run: (args) => args })`,
}
const INBOX = /\/v1\/approvals\?/
let local
let page

beforeAll(async () => {
  local = await start({}, project(FILES))
  ;({ page } = await openPage())
  page.setDefaultTimeout(10_000)
  await page.clock.install()
})

const card = (sum) => page.locator('article', { hasText: `Pay ${sum} now.` })
const button = (sum, name) => card(sum).getByRole('button', { name })
const clear = () => page.getByRole('button', { name: 'Clear finished' })

/** Where each card and each of its buttons is on the screen. */
const layout = () =>
  page
    .locator('article, article button')
    .evaluateAll((all) => all.map((element) => element.getBoundingClientRect().toJSON()))

async function pointAt(target) {
  const { x, y, width, height } = await target.boundingBox()
  await page.mouse.move(x + width / 2, y + height / 2)
}

async function press(clickCount) {
  await page.mouse.down({ clickCount })
  await page.mouse.up({ clickCount })
}

/** Does something that makes the page fetch the inbox, and waits until the answer is drawn. */
async function refreshedBy(action) {
  const answered = page.waitForResponse(INBOX)
  await action()
  await (await answered).finished()
  await page.evaluate(async () => {
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame)
  })
}

const poll = () => refreshedBy(() => page.clock.fastForward(5000))

/** Shows the inbox of a new tenant, with a request for each sum. */
async function inbox(...sums) {
  const tenant = crypto.randomUUID()
  const agent = caller(local.url, await local.token({ tenant, scopes: ['pay'] }))
  const token = await local.token({ tenant, user: 'lead', scopes: ['approvals:decide'] })
  const staff = caller(local.url, token)
  const paths = new Map()
  async function ask(sum) {
    paths.set(sum, `/v1/approvals/${(await agent.call('pay', { sum })).error.approval.id}`)
  }
  for (const sum of sums) await ask(sum)
  await page.goto('about:blank')
  await page.unrouteAll()
  await page.setViewportSize({ width: 1280, height: 800 })
  await refreshedBy(() => page.goto(`${local.url}/console#token=${token}`))
  await card(sums.at(-1)).waitFor()
  return {
    ask,
    deny: (sum) => staff.send(paths.get(sum), { decision: 'deny' }),
    statuses: () =>
      Promise.all(
        [...paths.values()].map(async (path) => (await staff.send(path)).approval.status),
      ),
  }
}

/** Changes the list that the page is given from now on. */
const rewriteInbox = (change) =>
  page.route(INBOX, async (route) => {
    const listing = await (await route.fetch()).json()
    await route.fulfill({ json: { ...listing, approvals: change(listing.approvals) } })
  })

it.each([
  ['Approve', 'approved'],
  ['Deny', 'denied'],
])('clicks on %s decide one request, however far apart', async (name, status) => {
  const { statuses } = await inbox('$5', '$5,000')
  const before = await layout()
  await pointAt(button('$5', name))
  await refreshedBy(() => press(1))
  for (const count of [2, 3, 1]) await press(count)
  await poll()
  expect(await statuses()).toEqual([status, 'pending'])
  expect(await layout()).toEqual(before)
  expect(await card('$5').getByRole('status').innerText()).toBe(`You ${status} this`)
  expect(await card('$5').locator(':enabled').count()).toBe(0)
})

it.each([
  ['a fast triple click', () => button('$5', 'Approve').click({ clickCount: 3 })],
  ['a held Enter key', () => button('$5', 'Approve').focus().then(holdEnter)],
])('%s decides one request', async (_name, gesture) => {
  const { statuses } = await inbox('$5', '$5,000')
  const before = await layout()
  await refreshedBy(gesture)
  await holdEnter()
  await page.keyboard.up('Enter')
  await poll()
  expect([await statuses(), await layout()]).toEqual([['approved', 'pending'], before])
})

async function holdEnter() {
  for (let repeat = 0; repeat < 5; repeat++) await page.keyboard.down('Enter')
}

it('a request that someone else decides keeps its place, and takes no click', async () => {
  const { deny, statuses } = await inbox('$5', '$5,000')
  const before = await layout()
  await pointAt(button('$5', 'Approve'))
  await deny('$5')
  await poll()
  await press(1)
  await poll()
  expect([await statuses(), await layout()]).toEqual([['denied', 'pending'], before])
  expect(await card('$5').getByRole('status').innerText()).toBe('No longer waiting')

  await deny('$5,000')
  await poll()
  await page.getByText('Nothing is waiting for approval.').waitFor()
  expect(await layout()).toEqual(before)
})

it('new requests go last, even if listed first or in place of another', async () => {
  const { ask } = await inbox('$5')
  const before = await layout()
  await rewriteInbox((approvals) => approvals.slice(1).reverse())
  // Enough of them to need a scroll bar.
  for (const sum of ['$50', '$500', '$5,000']) {
    await ask(sum)
    await poll()
  }
  expect(await page.locator('.preview').allInnerTexts()).toEqual(
    ['$5', '$50', '$500', '$5,000'].map((sum) => `Pay ${sum} now.`),
  )
  expect((await layout()).slice(0, before.length)).toEqual(before)
})

it.each([1280, 420])('failures move nothing in a window %i wide', async (width) => {
  const { statuses } = await inbox('$5', '$5,000')
  await page.setViewportSize({ width, height: 800 })
  const before = await layout()
  const fail = (message) => (route) => route.fulfill({ status: 503, json: { error: { message } } })
  await page.route('**/v1/approvals/*', fail('Not decided. '.repeat(60)), { times: 1 })
  await refreshedBy(() => button('$5', 'Approve').click())
  await card('$5').getByText('Not decided.').waitFor()
  expect(await layout()).toEqual(before)

  await page.route(INBOX, fail('Not listed. '.repeat(60)), { times: 1 })
  await poll()
  await page.getByText('Not listed.').waitFor()
  expect(await layout()).toEqual(before)
  await screenshot(page, `approvals-failing-${width}`)

  await refreshedBy(() => page.getByRole('button', { name: 'Try again' }).click())
  await refreshedBy(() => button('$5', 'Approve').click())
  expect([await statuses(), await layout()]).toEqual([['approved', 'pending'], before])
})

it('clearing removes what is finished, and puts no request under the pointer', async () => {
  const { deny, statuses } = await inbox('$1', '$2', '$3', '$4', '$5,000')
  // A list that lags must not bring a decided request back.
  let stale
  await rewriteInbox((approvals) => {
    stale ??= approvals[0]
    return [stale, ...approvals.filter(({ id }) => id !== stale.id)]
  })
  await deny('$2')
  await poll()
  await refreshedBy(() => button('$1', 'Approve').click())
  await screenshot(page, 'approvals-finished')

  await page.evaluate(() => scrollTo(0, document.body.scrollHeight))
  await pointAt(clear())
  await press(1)
  await card('$1').waitFor({ state: 'detached' })
  await press(2)
  await poll()
  expect(await page.locator('article:hover').count()).toBe(0)
  expect(await page.locator('article').count()).toBe(3)
  expect(await statuses()).toEqual(['approved', 'denied', 'pending', 'pending', 'pending'])
})

it('lists each cause, or the one cause of a request that has no list', async () => {
  await inbox('$5,000', '$5')
  await rewriteInbox(([listed, older]) => [
    { ...listed, cause: 'Large. New payee.', causes: ['Large.', 'New payee.'] },
    { ...older, cause: 'Risky.', causes: undefined },
  ])
  await refreshedBy(() => page.reload())
  const causes = (sum) => card(sum).getByRole('listitem').allInnerTexts()
  expect([await causes('$5,000'), await causes('$5')]).toEqual([
    ['Large.', 'New payee.'],
    ['Risky.'],
  ])
  await screenshot(page, 'approvals-causes')
})

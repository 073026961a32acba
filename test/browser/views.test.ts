import { Client } from 'toolward/client'
import { beforeAll, describe, expect, it } from 'vitest'
import { caller, httpServer, start } from '../support/e2e.ts'
import { PIXEL, SHOWN, showroom } from '../support/showroom.ts'
import { bundled, chatClient } from './app-host.ts'
import { expectAccessible, openPage, PHONE, pressOn, screenshot } from './chromium.ts'

const MARKUP = `"'><img src=x onerror=document.title='broken'><script>document.title='broken'</script><b>{{a}}</b>`
let local
let token
let chat

beforeAll(async () => {
  local = await start({}, showroom())
  token = await local.token({ scopes: ['use'] })
  chat = await chatClient(local.url, token)
})

const box = (frame, text) =>
  frame
    .getByText(text, { exact: true })
    .evaluate((element) => element.getBoundingClientRect().toJSON())

describe('in a chat client', () => {
  it('shows its loading text, and then markup and script as text in every place', async () => {
    const frame = await chat.open('show')
    await frame.getByText('Fetching </script>').waitFor()
    await chat.send('show', { ...SHOWN, words: MARKUP, rows: [MARKUP] })
    await frame.getByLabel('Note').fill(MARKUP)
    await frame.getByLabel(`Agree to ${MARKUP}`).check()
    await frame.getByRole('checkbox', { name: MARKUP, exact: true }).check()
    await frame.getByRole('button', { name: `Save ${MARKUP}` }).click()
    await frame.getByText('Done.').waitFor()
    expect(chat.heard.call.at(-1).arguments).toEqual({
      note: MARKUP,
      tags: [MARKUP],
      _version: '1.0.0',
    })
    expect((await frame.locator('main').textContent()).split(MARKUP).length - 1).toBe(12)
    const images = await frame
      .locator('img')
      .evaluateAll((all) => all.map(({ src, alt }) => [src, alt]))
    expect([
      images,
      await frame.locator('main b, main script').count(),
      await frame.title(),
    ]).toEqual([[[PIXEL, MARKUP]], 0, 'everything'])
    expect([chat.errors, [...chat.origins].filter((origin) => origin !== 'null')]).toEqual([[], []])
  })

  it('lays out stacks, frames, grids and the first that fits', async () => {
    const frame = await chat.open('show', SHOWN)
    const [left, right, over, wide, narrow, half] = await Promise.all(
      ['Left', 'Right', 'Over', 'Wide', 'Narrow', 'Half'].map((text) => box(frame, text)),
    )
    const image = await frame
      .locator('img')
      .evaluate((element) => element.getBoundingClientRect().toJSON())
    expect([
      right.width / left.width,
      right.left - left.right,
      wide.width / narrow.width,
      narrow.width / half.width,
    ]).toEqual([3, 20, 2, 2])
    expect([image.width, over.left - image.left, over.top - image.top]).toEqual([40, 9, 4])
    for (const [width, fitting] of [
      [600, 'Roomy'],
      [400, 'Tight'],
      [600, 'Roomy'],
    ]) {
      await chat.page
        .locator('iframe')
        .evaluate((element, width) => Object.assign(element.style, { width: `${width}px` }), width)
      await frame.getByText(fitting).waitFor()
    }
    await frame.evaluate(() => document.getAnimations().map((one) => one.finish()))
    await expectAccessible(frame, ['page-has-heading-one'])
    await screenshot(chat.page, 'view-everything')
  })

  it('draws a long list lazily, under a pinned header', async () => {
    const frame = await chat.open('show', {
      ...SHOWN,
      rows: Array.from({ length: 500 }, (_, at) => `Row ${at}`),
    })
    const list = frame.getByRole('list')
    const skipped = () =>
      frame.getByText('Row 499').evaluate((row) => row.getBoundingClientRect().height)
    await expect.poll(skipped).toBe(40)
    await list.evaluate((element) => element.scrollTo(0, 1000))
    expect((await list.getByRole('heading').boundingBox()).y).toBe((await list.boundingBox()).y)
  })

  it('animates as declared, and stands still for reduced motion', async () => {
    const timings = (frame) =>
      frame.evaluate(() =>
        document
          .getAnimations()
          .map((one) => ({ ...one.effect.getTiming(), speed: one.playbackRate })),
      )
    const frame = await chat.open('show', SHOWN)
    await expect
      .poll(() => timings(frame))
      .toMatchObject([
        {
          duration: 5000,
          delay: 100,
          iterations: 3,
          speed: 0.25,
          easing: expect.stringMatching(/^linear\(0.* 1\.0\d/),
        },
      ])
    await chat.page.emulateMedia({ reducedMotion: 'reduce' })
    await expect.poll(() => timings(frame)).toEqual([])
    const again = await chat.open('show', SHOWN)
    await again.getByText('Moving').waitFor()
    expect(await timings(again)).toEqual([])
  })

  it("follows the host's theme, and passes a link to the host, or shows it if the host refuses", async () => {
    const frame = await chat.open('show', SHOWN, { context: { theme: 'dark' } })
    const colour = () =>
      frame.getByText('Left').evaluate((element) => getComputedStyle(element).color)
    expect(await colour()).toBe('rgb(228, 232, 238)')
    await chat.page.evaluate(() =>
      bridge.setHostContext({ styles: { variables: { '--color-text-primary': 'rgb(1, 2, 3)' } } }),
    )
    await expect.poll(colour).toBe('rgb(1, 2, 3)')
    chat.answers.link = () => ({ isError: true })
    await frame.getByRole('link').click()
    await frame.getByText('Copy it: https://shop.test/a').waitFor()
    expect(chat.heard.link).toEqual([{ url: 'https://shop.test/a' }])
  })

  it('sends a press again under its key when the answer is lost, so it is done once', async () => {
    const frame = await chat.open('show', SHOWN)
    const { call } = chat.answers
    const saves = []
    chat.answers.call = async (params) => {
      const answer = await call(params)
      return saves.push(answer.result.structuredContent.saves) === 1
        ? { error: { code: -32001, message: 'Timed out' } }
        : answer
    }
    await frame.getByLabel('Agree').check()
    await frame.getByRole('button', { name: 'Save' }).click()
    await frame.getByRole('button', { name: 'Try again' }).click()
    await frame.getByText('Done.').waitFor()
    chat.answers.call = call
    expect([saves[1], chat.heard.context.at(-1).content[0].text]).toEqual([
      saves[0],
      expect.stringContaining('called save'),
    ])
  })

  it('shows a refusal, and disables its buttons where the host makes no calls', async () => {
    const frame = await chat.open('show', { id: 'a' }, { capabilities: { serverTools: undefined } })
    await frame.getByText('Something is missing').waitFor()
    await chat.send('show', SHOWN)
    await frame.getByLabel('Agree').check()
    expect(await frame.getByRole('button', { name: 'Save' }).isDisabled()).toBe(true)
  })
})

describe('state', () => {
  const values = (frame) =>
    Promise.all(
      ['Note', 'First', 'Latest'].map((name) => frame.getByRole('textbox', { name }).inputValue()),
    )
  async function typed(frame, text) {
    const before = chat.heard.state.length
    await frame.getByLabel('Note').fill(text)
    await expect.poll(() => chat.heard.state.length).toBe(before + 1)
    return chat.heard.state.at(-1).state
  }

  it('is synced once or always, derived, and apart for each key', async () => {
    const frame = await chat.open('show', SHOWN)
    await frame.getByLabel('Note').fill('abc')
    await frame.getByText('3 typed').waitFor()
    await chat.send('show', { ...SHOWN, words: 'New' })
    await expect.poll(() => values(frame)).toEqual(['abc', 'Words', 'New'])
    await chat.send('show', { ...SHOWN, id: 'b', words: 'Other' })
    await expect.poll(() => values(frame)).toEqual(['', 'Other', 'Other'])
  })

  it('persists chosen fields through the host, and migrates them', async () => {
    const frame = await chat.open('show', SHOWN)
    await frame.getByLabel('First').fill('Not kept')
    const viewState = await typed(frame, 'Kept')
    const [[name, kept]] = Object.entries(viewState)
    expect(kept).toEqual({ version: 3, state: { note: 'Kept', tags: [] } })
    const reopen = (stored) =>
      chat.open('show', SHOWN, { context: { viewState: { [name]: stored, other: 1 } } })
    const same = await reopen(kept)
    await expect.poll(() => values(same)).toEqual(['Kept', 'Words', 'Words'])
    const older = await reopen({ version: 1, state: { comment: 'Old', tag: 'red' } })
    await expect.poll(() => values(older)).toEqual(['Old', 'Words', 'Words'])
    expect(await typed(older, 'Newer')).toEqual({
      [name]: { version: 3, state: { note: 'Newer', tags: ['red'] } },
      other: 1,
    })

    for (const unusable of [
      { version: 4, state: { note: 'Later' } },
      { version: 3, state: { note: 5, tags: 'x' } },
      'junk',
    ]) {
      const writes = chat.heard.state.length
      const fresh = await reopen(unusable)
      await fresh.getByLabel('Agree').check()
      expect([await values(fresh), chat.heard.state.length]).toEqual([
        ['', 'Words', 'Words'],
        writes,
      ])
    }
  })

  it.each([undefined, { maxBytes: 10 }, { maxBytes: 2000, readOnly: true }])(
    'stays in memory where the host cannot keep it (%j)',
    async (viewState) => {
      const frame = await chat.open('show', SHOWN, { capabilities: { viewState } })
      await frame.getByLabel('Note').pressSequentially('Kept')
      await chat.send('show', { ...SHOWN, id: 'b' })
      await frame.getByText('0 typed').waitFor()
      await chat.send('show', SHOWN)
      await expect.poll(() => values(frame)).toEqual(['Kept', 'Words', 'Words'])
      expect(chat.errors).toEqual([])
    },
  )
})

describe("in a team's own page", () => {
  let page
  let errors

  beforeAll(async () => {
    const script = await bundled(`
      import { h, render } from 'preact'
      import { Client } from 'toolward/client'
      import * as views from 'toolward/views'
      const client = new Client({ url: location.origin, token: ${JSON.stringify(token)} })
      const draw = async (id) => (await client.call({ name: 'show', version: '1.0.0' }, { ...${JSON.stringify(SHOWN)}, id }, { view: 'referenced' })).view
      Object.assign(window, { ...views, h, render, client, draw, main: document.querySelector('main') })`)
    // The app passes the gateway's routes on, and has a strict policy.
    const url = await httpServer(async (request, response) => {
      if (request.url === '/app.js')
        return response.setHeader('content-type', 'text/javascript').end(script)
      response.setHeader(
        'content-security-policy',
        "default-src 'self'; img-src data:; require-trusted-types-for 'script'",
      )
      if (!request.url.startsWith('/v1'))
        return response
          .setHeader('content-type', 'text/html')
          .end('<main></main><aside></aside><script src="/app.js"></script>')
      const { method, headers } = request
      const answer = await fetch(local.url + request.url, {
        method,
        headers: { authorization: headers.authorization },
        body: method === 'POST' ? request : undefined,
        duplex: 'half',
      })
      response
        .writeHead(answer.status, { 'content-type': 'application/json' })
        .end(await answer.text())
    })
    ;({ page, errors } = await openPage())
    await page.goto(url)
  })

  it('fetches referenced assets, calls through the client, handles links, and falls back on localStorage', async () => {
    const mount = () =>
      page.evaluate(
        async () =>
          void mountView(main, await draw('a'), {
            host: viewHost(client, { openLink: (url) => (document.title = url) }),
          }),
      )
    await mount()
    await page.locator(`img[src="${PIXEL}"]`).waitFor()
    await page.getByRole('link').click()
    await page.getByLabel('Note').fill('Kept')
    await page.getByLabel('Agree').check()
    await page.getByRole('button', { name: 'Save' }).click()
    await page.getByText('Done.').waitFor()
    expect(await page.title()).toBe('https://shop.test/a')
    await page.reload()
    await mount()
    await page.getByText('4 typed').waitFor()
    expect(errors).toEqual([])
  })

  it('loses nothing that is typed before hydration, nor what was stored', async () => {
    await page.reload()
    await page.evaluate(async () => {
      const stored = Promise.withResolvers()
      Object.assign(window, { stored, writes: [] })
      const storage = {
        getItem: () => stored.promise,
        setItem: (_name, text) => writes.push(JSON.parse(text).state),
      }
      mountView(main, await draw('slow'), { host: { storage } })
    })
    await page.getByLabel('Note').fill('Typed')
    expect(await page.evaluate('writes')).toEqual([])
    await page.evaluate(() =>
      stored.resolve(JSON.stringify({ version: 3, state: { note: 'Stored', tags: ['red'] } })),
    )
    await expect.poll(() => page.evaluate('writes')).toEqual([{ note: 'Typed', tags: ['red'] }])
    expect([
      await page.getByLabel('Note').inputValue(),
      await page.getByLabel('Red').isChecked(),
    ]).toEqual(['Typed', true])
  })

  it('gives one store for a key and scope, with setters, and a hook that draws only for what it selects', async () => {
    const seen = await page.evaluate(async () => {
      const surface = await draw('hook')
      const store = viewStore(surface, {
        storage: { getItem: () => Promise.reject(new Error('Down')), setItem() {} },
      })
      const drawn = []
      const Length = () =>
        void drawn.push(
          useViewState(store, ({ derived }) => derived.length, { fallback: 'loading' }),
        )
      render(h(Length), document.querySelector('aside'))
      const { set } = store.getState()
      for (const change of [
        () => {},
        () => set.agreed(true),
        () => set.note('ab'),
        () => set.note('cd'),
      ]) {
        change()
        await new Promise(requestAnimationFrame)
      }
      const wrong = await Promise.try(() => set.note(5)).catch(({ message }) => message)
      return [
        drawn,
        wrong,
        viewStore(surface) === store,
        viewStore(surface, { scope: 'other' }) === store,
      ]
    })
    expect(seen).toEqual([['loading', 0, 2], 'note takes no such value', true, false])
  })

  it('draws nothing harmful from a surface that no gateway made', async () => {
    await page.evaluate(async () => {
      const surface = await draw('forged')
      surface.messages[1].updateComponents.components = [
        { id: 'root', component: 'Column', children: ['root', 'a', 'b', 'c', 'a'] },
        { id: 'a', component: 'Link', text: 'Go', url: 'javascript:alert(1)' },
        { id: 'b', component: 'Image', description: 'Picture', url: 'asset:constructor' },
        { id: 'c', component: 'script', text: 'alert(1)' },
      ]
      mountView(main, surface)
    })
    expect(
      await page
        .locator('.tw-column > *')
        .evaluateAll((all) => all.map((one) => `${one.tagName} ${one.textContent}`)),
    ).toEqual(['P Go', 'P Picture', 'P This part cannot be shown here.'])
  })
})

describe('the store', () => {
  let store
  beforeAll(async () => {
    store = await start()
  })

  it.each([
    ['a plain client', '#W1003', {}, 'navy'],
    [
      'one that opens links',
      '#W1004',
      { capabilities: { elicitation: { url: {} } } },
      'green, solar',
    ],
  ])(
    'goes from an order to a confirmed exchange in %s, and a click approves nothing',
    async (_name, order_id, options, wanted) => {
      const { open, page, heard, errors } = await chatClient(
        store.url,
        await store.token(),
        options,
      )
      const frame = await open('get_order_details', { order_id }, { width: 440 })
      await frame.getByText(`Order ${order_id}`).waitFor()
      await screenshot(page, `view-order-${order_id.slice(1)}`)
      await frame.getByRole('button', { name: 'Exchange' }).last().click()
      await frame.getByLabel(wanted).check()
      await expectAccessible(frame, ['page-has-heading-one'])
      await pressOn(page, frame.getByRole('button', { name: 'Ask for the exchange' }))
      await frame.getByRole('button', { name: 'Continue' }).click()
      await frame.getByRole('button', { name: 'Open the page' }).click()
      await screenshot(page, `view-picker-${order_id.slice(1)}`)
      const person = await store.token({ scopes: ['approvals:confirm'] })
      const [request, another] = await new Client({ url: store.url, token: person }).approvals()
      expect([heard.link, another]).toEqual([[{ url: request.url }], undefined])

      const { page: phone } = await openPage(PHONE)
      await phone.goto(`${request.url}#token=${person}`)
      await phone.locator('.tw-change', { hasText: wanted }).waitFor()
      await expectAccessible(phone)
      await screenshot(phone, `view-preview-${order_id.slice(1)}`)
      await phone.getByRole('button', { name: 'Approve' }).click()
      await phone.getByText('You approved this').waitFor()
      await frame.getByRole('button', { name: 'Continue' }).click()
      await frame.getByText('exchange requested').waitFor()
      const events = await caller(store.url, await store.token()).events(
        'tool=exchange_delivered_order_items',
      )
      expect([events.slice(0, 4).map(({ code, outcome }) => code ?? outcome), errors]).toEqual([
        ['ok', 'approved', 'approval_required', 'approval_required'],
        [],
      ])
    },
  )

  it('shows each view with its sample, light and dark, and makes no call from there', async () => {
    const { page, errors } = await openPage()
    await page.goto(`${store.url}/views`)
    await page.getByRole('button', { name: 'Exchange' }).first().click()
    await page.getByText('"call": "get_product_details"').waitFor()
    expect(await page.locator('section > h2').allTextContents()).toEqual([
      'order-card published',
      'exchange-picker published',
      'order-preview published',
    ])
    const colours = await page
      .getByText('Order #W1003', { exact: true })
      .evaluateAll((all) => all.map((one) => getComputedStyle(one).color))
    expect([new Set(colours).size, errors]).toEqual([2, []])
    await page.reload()
    await page.getByText('exchange requested').first().waitFor()
    await page.setViewportSize({ width: 1100, height: 1150 })
    await expectAccessible(page)
    await screenshot(page, 'views')
  })
})

import { execFileSync } from 'node:child_process'
import axe from 'axe-core'
import { chromium } from 'playwright-core'
import { expect } from 'vitest'
import { afterwards } from '../support/e2e.ts'

export const PHONE = { width: 375, height: 720 }

/** A page in the machine's Chromium, with a record of every request and error. */
export async function openPage(viewport = { width: 1280, height: 800 }) {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync('which', ['chromium']).toString().trim()
  const browser = await chromium.launch({
    executablePath,
    args: ['--disable-quic'],
    // A scroll bar takes room, as on most desktops.
    ignoreDefaultArgs: ['--hide-scrollbars'],
  })
  afterwards(() => browser.close())
  const page = await (await browser.newContext({ viewport })).newPage()
  const [origins, errors] = [new Set(), []]
  page.on('request', (request) => origins.add(new URL(request.url()).origin))
  page.on('pageerror', (error) => errors.push(error.message))
  page.on(
    'console',
    (message) => message.text().includes('Content Security Policy') && errors.push(message.text()),
  )
  return { page, origins, errors }
}

/** With `SCREENSHOTS` set to a folder, keeps a picture to look at. */
export async function screenshot(page, name) {
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` })
}

/** axe finds nothing, of any weight, and nothing sticks out sideways. */
export async function expectAccessible(page, except = []) {
  await page.evaluate(axe.source)
  const { violations } = await page.evaluate('axe.run()')
  expect(
    violations.filter(({ id }) => !except.includes(id)).map(({ id, nodes }) => [id, nodes[0].html]),
  ).toEqual([])
  expect(await page.evaluate('document.documentElement.scrollWidth <= innerWidth')).toBe(true)
}

/** Tabs to a control, and presses a key on it. */
export async function pressOn(page, control, key = 'Enter') {
  await control.waitFor()
  for (let tabs = 0; !(await control.evaluate((element) => element.matches(':focus'))); tabs++) {
    if (tabs > 20) throw new Error(`The keyboard does not reach ${control}`)
    await page.keyboard.press('Tab')
  }
  await page.keyboard.press(key)
}

/** Gives the page a device that holds passkeys, and gives a way to command it. */
export async function addAuthenticator(page) {
  const cdp = await page.context().newCDPSession(page)
  await cdp.send('WebAuthn.enable')
  const options = {
    protocol: 'ctap2',
    transport: 'internal',
    hasResidentKey: true,
    hasUserVerification: true,
    isUserVerified: true,
  }
  const { authenticatorId } = await cdp.send('WebAuthn.addVirtualAuthenticator', { options })
  return (method, more) => cdp.send(`WebAuthn.${method}`, { authenticatorId, ...more })
}

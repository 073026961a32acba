import { execFileSync } from 'node:child_process'
import { chromium } from 'playwright-core'
import { afterwards } from '../support/e2e.ts'

/** A page in the machine's Chromium, with a record of every request and error. */
export async function openPage() {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync('which', ['chromium']).toString().trim()
  const browser = await chromium.launch({
    executablePath,
    args: ['--disable-quic'],
    // A scroll bar takes room, as on most desktops.
    ignoreDefaultArgs: ['--hide-scrollbars'],
  })
  afterwards(() => browser.close())
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } })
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

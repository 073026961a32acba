import { expect, it } from 'vitest'
import { start } from '../support/e2e.ts'
import { openPage, screenshot } from './chromium.ts'

it("/docs shows a token's own tools and tries a call, with nothing from elsewhere", async () => {
  const local = await start()
  const { page, origins, errors } = await openPage()
  const tools = page.locator('[data-path^="/v1/tools/"]')
  async function signIn(token) {
    await page.getByLabel('Token').fill(token)
    await page.keyboard.press('Enter')
  }

  const response = await page.goto(`${local.url}/docs`)
  expect(response.headers()['content-security-policy']).toContain("default-src 'self'")
  await page.locator('[data-path="/v1/calls"]').waitFor()
  expect(await tools.count()).toBe(0)

  await signIn('nonsense')
  await page.getByText('is not valid here').waitFor()

  await signIn(await local.token({ scopes: ['store:read'] }))
  await page.locator('[data-path="/v1/tools/get_user_details"]').click()
  expect(await tools.count()).toBe(4)
  await page.getByRole('button', { name: 'Execute' }).click()
  await page.getByText('customer_1@demo.example').waitFor()
  await screenshot(page, 'docs')
  expect([[...origins], errors]).toEqual([[local.url], []])
})

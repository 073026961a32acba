import { join } from 'node:path'
import { expect, it } from 'vitest'
import { pin } from '../../cli/commands/pin.ts'
import { startPrism } from '../../evals/requests/prism.ts'
import { sendThroughProxy } from '../../evals/requests/send.ts'
import { compareWithStripe } from '../../evals/requests/stripe.ts'
import { afterwards } from '../support/e2e.ts'
import { folder } from './pets.ts'

it('sends only requests that Prism finds valid, and Prism does refuse others', async () => {
  const { root, document } = folder()
  const [prism, sent] = await Promise.all([
    startPrism(document, root, []),
    sendThroughProxy(join(root, 'api.json'), document),
  ])
  afterwards(prism.stop)
  expect(sent.map(({ verdict, cause }) => cause ?? verdict)).toEqual(Array(6).fill('valid'))
  expect((await fetch(`${prism.url}/pets/cat`)).status).toBe(422)
})

it('sends nested forms and queries as the stripe package does', async () => {
  const deep = { style: 'deepObject', explode: true }
  const form = (operationId, ...nested) => {
    const encoding = Object.fromEntries(nested.map((name) => [name, deep]))
    const content = { 'application/x-www-form-urlencoded': { schema: {}, encoding } }
    return { post: { operationId, requestBody: { content } } }
  }
  const query = (name, more) => ({ name, in: 'query', schema: {}, ...more })
  const parameters = [query('limit'), query('created', deep), query('expand', deep)]
  const paths = {
    '/v1/customers': form('PostCustomers', 'address', 'metadata', 'preferred_locales'),
    '/v1/subscriptions': form('PostSubscriptions', 'items'),
    '/v1/charges': { get: { operationId: 'GetCharges', parameters } },
  }
  const openapi = join(folder({ openapi: '3.0.0', paths }).root, 'api.json')
  const { tools } = JSON.parse(await pin([], { openapi, all: true }, {}))
  const compared = await compareWithStripe(Object.values(tools), [])
  expect(compared).toHaveLength(3)
  expect(compared.map(({ ours }) => ours)).toEqual(compared.map(({ theirs }) => theirs))
})

import { join } from 'node:path'
import { expect, it } from 'vitest'
import { startPrism } from '../../evals/requests/prism.ts'
import { sendThroughProxy } from '../../evals/requests/send.ts'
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

import { expect, it } from 'vitest'
import { installedProject } from './installed.ts'
import { laterSteps } from './page.ts'
import { follow } from './reader.ts'

it.concurrent('the tutorial prints what its page shows, from an empty folder to a passing test', async () => {
  expect(laterSteps.map(({ command }) => command)).toContain('npm test')
  await follow(laterSteps, await installedProject())
})

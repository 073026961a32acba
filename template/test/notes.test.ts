import { testDeployment } from 'toolward/testing'
import { expect, it } from 'vitest'
import { getNote, saveNote } from '../schemas/index.ts'

it('replaces a note only after a recent read', { timeout: 60_000 }, async () => {
  await using tools = await testDeployment()
  await tools.session().call(saveNote, { title: 'plan', text: 'First' })

  const agent = tools.session()
  const replace = () => agent.call(saveNote, { title: 'plan', text: 'Second' })
  expect(await replace()).toMatchObject({ error: { code: 'read_required' } })
  await agent.call(getNote, { title: 'plan' })
  expect(await replace()).toMatchObject({ ok: true })

  await tools.advance('16m')
  expect(await replace()).toMatchObject({ error: { code: 'read_required' } })
})

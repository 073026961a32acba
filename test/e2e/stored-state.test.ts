import { cpSync, globSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ADDRESS, CANCEL, openState } from '../fixtures/state.ts'
import { afterwards, caller, ROOT, scratch } from './support.ts'

const fixtures = join(ROOT, 'test/fixtures')

it.each(globSync('state-*', { cwd: fixtures }))('opens %s whole', async (name) => {
  const folder = scratch()
  cpSync(join(fixtures, name), folder, { recursive: true })
  const { url, session, stop } = await openState(folder, 1)
  afterwards(stop)
  const [agent, lead] = [await session('chat'), await session('desk', 'lead')]

  const log = caller(url, lead.token)
  expect((await log.events()).map(({ tool, code }) => [tool, code])).toEqual([
    [null, null],
    ['cancel_pending_order', 'approval_required'],
    ['modify_user_address', null],
  ])
  expect((await agent.call('get_user_details', {})).result.address).toEqual(ADDRESS)
  expect(
    (await agent.call('modify_user_address', ADDRESS, { idempotencyKey: 'move' })).replayed,
  ).toBe(true)
  expect((await (await session('ended')).call('get_user_details', {})).error.code).toBe(
    'unauthenticated',
  )

  // This needs the stored approval, and the stored receipt.
  await lead.client.decide((await lead.client.approvals())[0].id, 'approve')
  expect((await agent.call('cancel_pending_order', CANCEL)).result.status).toBe('cancelled')
  expect((await log.send('/v1/audit/verify')).ok).toBe(true)
})

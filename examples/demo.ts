// A short story against the reference store, on a deployment of its own that it then removes.
import { join } from 'node:path'
import { startLocal } from '../cli/local.ts'
import { withScratch } from '../cli/scratch.ts'
import type { Reply } from '../shared/core/call.ts'
import type { CallError } from '../shared/core/refusal.ts'
import type { AuditEvent } from '../shared/state/audit/event.ts'

await withScratch(async (STATE_DIR) => {
  const local = await startLocal({
    root: join(import.meta.dirname, '..'),
    env: { PORT: '0', STATE_DIR },
  })
  const mint = async (user: string, ...scopes: string[]): Promise<string> =>
    (await local.key?.mint({ tenant: 'demo', user, scopes })) ?? ''
  const agent = await mint('customer_1', 'store:read', 'store:write')
  const customer = await mint('customer_1', 'approvals:confirm')
  const staff = await mint('supervisor', 'audit:read', 'approvals:decide')

  async function send<T>(token: string, path: string, body?: object, headers = {}): Promise<T> {
    const response = await fetch(local.url + path, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${token}`, ...headers },
      body: JSON.stringify(body),
    })
    return JSON.parse(await response.text())
  }

  /** Makes one call, tells what happened, and stops the story if that is not what it promised. */
  async function step(
    story: string,
    expected: string,
    tool: string,
    args: object,
    { token = agent, version = '1.0.0', headers = {} } = {},
  ): Promise<Reply> {
    const body = { version, arguments: args, reason: 'The customer asked for it.' }
    const reply = await send<Reply>(token, `/v1/tools/${tool}`, body, headers)
    const outcome = reply.ok ? 'ok' : reply.error.code
    console.log(`${story}\n    ${tool} → ${outcome}${reply.ok ? '' : `: ${reply.error.message}`}\n`)
    if (outcome !== expected) throw new Error(`Expected ${expected}`)
    return reply
  }

  try {
    const order = { order_id: '#W1001' }
    const place = {
      address1: '2 New Road',
      address2: '',
      city: 'Salem',
      state: 'OR',
      country: 'USA',
      zip: '97301',
    }
    const [read, move, cancel] = [
      'get_order_details',
      'modify_pending_order_address',
      'cancel_pending_order',
    ]
    const cancellation = { ...order, reason: 'no longer needed' }

    await step('A caller has no token.', 'unauthenticated', read, order, { token: '' })
    await step('A token has the wrong scopes.', 'forbidden', read, order, { token: staff })
    await step('The model claims to be someone else.', 'invalid_arguments', 'get_user_details', {
      user_id: 'customer_2',
    })
    await step("It asks for someone else's order.", 'not_found', read, { order_id: '#W2001' })
    await step('It works from an old schema.', 'version_mismatch', read, order, {
      version: '0.9.0',
    })
    await step('It changes an order that it has not read.', 'read_required', move, {
      ...order,
      ...place,
    })
    await step('It makes the call that the refusal names.', 'ok', read, order)
    await step('Now the change goes through.', 'ok', move, { ...order, ...place })
    await step(
      'It picks a variant that is sold out.',
      'rule_failed',
      'modify_pending_order_items',
      {
        ...order,
        item_ids: ['1001'],
        new_item_ids: ['1003'],
        payment_method_id: 'paypal_1',
      },
    )
    await step('It makes up an item.', 'unseen_value', 'modify_pending_order_items', {
      ...order,
      item_ids: ['9999'],
      new_item_ids: ['1002'],
      payment_method_id: 'paypal_1',
    })
    for (const time of ['once', 'twice', 'three times']) {
      await step(`It leaves out the "#", ${time}.`, 'not_found', read, { order_id: 'W1002' })
    }
    await step('It is stuck in a loop.', 'repeated_call', read, { order_id: 'W1002' })

    const keyed = { headers: { 'idempotency-key': 'cancel-1001' } }
    const asked = await step(
      'Cancelling is high-risk, and there is no model.',
      'approval_required',
      cancel,
      cancellation,
      keyed,
    )
    const approval = asked.ok ? undefined : asked.error.approval
    async function approve(story: string, token: string, expected: string): Promise<void> {
      const answer = await send<{ error?: CallError }>(token, `/v1/approvals/${approval?.id}`, {
        decision: 'approve',
      })
      const outcome = answer.error?.code ?? 'approved'
      console.log(`${story}\n    approve → ${outcome}\n`)
      if (outcome !== expected) throw new Error(`Expected ${expected}`)
    }
    await approve('The agent has the link, and tries to approve its own call.', agent, 'forbidden')
    await approve(
      'So does another customer.',
      await mint('customer_2', 'approvals:confirm'),
      'not_found',
    )
    await approve(
      `The customer opens the link, reads this, and confirms:\n    ${approval?.preview}`,
      customer,
      'approved',
    )
    await step('The agent repeats the call.', 'ok', cancel, cancellation, keyed)
    await step(
      'The reply is lost and it retries: the same answer, and no second refund.',
      'ok',
      cancel,
      cancellation,
      keyed,
    )
    await step(
      'It uses that key for another order.',
      'idempotency_conflict',
      cancel,
      { ...cancellation, order_id: '#W1002' },
      keyed,
    )

    const { events } = await send<{ events: AuditEvent[] }>(staff, '/v1/audit')
    console.log("The tenant's log, oldest first:")
    console.table(events.toReversed(), ['user', 'tool', 'outcome', 'code'])
    const chain = await send<{ ok: boolean; head: string }>(staff, '/v1/audit/verify')
    if (!chain.ok) throw new Error('The log does not verify')
    console.log(`The chain of events verifies, with head ${chain.head.slice(0, 16)}…`)
  } finally {
    await local.stop()
  }
})

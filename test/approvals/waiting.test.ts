import { describe, expect, it, vi } from 'vitest'
import { ARGS, asking } from '../support/asking.ts'
import { advance, clientOf } from '../support/workerd.ts'

const REFUND = { name: 'refund', version: '1.0.0' }

/** `meanwhile` happens once the client has asked to be held. */
function waiter(world, meanwhile) {
  const [holds, heard] = [[], []]
  const client = clientOf(world, {
    async through(send, { method }) {
      if (method === 'POST') return send()
      const held = send()
      await meanwhile(heard.at(-1), holds.push(held))
      return held
    },
  })
  return {
    client,
    holds,
    heard,
    options: { approvals: 'wait', onApproval: (request) => heard.push(request) },
  }
}

describe('asking about a request', () => {
  it('is held until it is decided', async () => {
    const { ask, send, user } = asking()
    const { id } = await ask()
    const held = send(`/v1/approvals/${id}?wait=50`)
    expect((await send(`/v1/approvals/${id}?wait=1`)).approval.status).toBe('pending')
    await user.decide(id, 'deny')
    expect((await held).approval.status).toBe('denied')
  })

  it.each(['51', '-1', 'soon', '1.5'])('refuses a wait of %s', async (wait) => {
    const { ask, send } = asking()
    expect((await send(`/v1/approvals/${(await ask()).id}?wait=${wait}`)).code).toBe(
      'malformed_request',
    )
  })
})

describe('a client that waits', () => {
  it('finishes the call under the same key, after one held request', async () => {
    const world = asking()
    const { client, options, holds, heard } = waiter(world, ({ id }) => world.user.decide(id))
    const reply = await client.call(REFUND, ARGS, { ...options, idempotencyKey: 'one' })
    expect([reply.result, holds.length, heard.map(({ url }) => url)]).toEqual([
      'done',
      1,
      [expect.stringContaining('/approvals/')],
    ])
    expect(await world.call('refund', ARGS, { key: 'one' })).toMatchObject({
      replayed: true,
      callId: reply.callId,
    })
  })

  it('is given a denial as a refusal', async () => {
    const world = asking()
    const { client, options } = waiter(world, ({ id }) => world.user.decide(id, 'deny', 'No.'))
    expect((await client.call(REFUND, ARGS, options)).error.code).toBe('approval_denied')
  })

  it('asks again if what was approved has changed, or the request is replaced', async () => {
    let price = 1
    const world = asking({ preview: () => `At ${price}` })
    const { client, options, heard } = waiter(world, async ({ id }, time) => {
      if (time < 3) price++
      await (time === 2 ? world.ask() : world.user.decide(id))
    })
    expect((await client.call(REFUND, ARGS, options)).ok).toBe(true)
    expect(heard.map(({ preview }) => preview)).toEqual(['At 1', 'At 2', 'At 3'])
  })

  it('gives up when the request expires, and files no other', async () => {
    const world = asking()
    const onApproval = () => advance(901_000)
    const reply = await clientOf(world).call(REFUND, ARGS, { approvals: 'wait', onApproval })
    expect([reply.error.code, await world.lead.inbox()]).toEqual(['approval_required', []])
  })

  it('outlasts a gateway that is away for longer than its retries', async () => {
    const world = asking()
    let failures = 0
    const through = (send, { method }) =>
      method === 'GET' && ++failures < 10 ? Promise.reject(new TypeError('fetch failed')) : send()
    const options = { approvals: 'wait', onApproval: ({ id }) => world.user.decide(id) }
    expect((await clientOf(world, { through }).call(REFUND, ARGS, options)).ok).toBe(true)
  })

  it('can be aborted', async () => {
    const controller = new AbortController()
    const world = asking()
    const client = clientOf(world, {
      through: (send, { signal }) => signal.throwIfAborted() ?? send(),
    })
    const options = {
      approvals: 'wait',
      signal: controller.signal,
      onApproval: () => controller.abort(new Error('Enough')),
    }
    await expect(client.call(REFUND, ARGS, options)).rejects.toThrow('Enough')
  })

  it("finishes a model's batch, and runs each of its writes once, in order", async () => {
    const world = asking({ approval: ({ amount }) => amount > 1 })
    const onApproval = vi.fn(({ id, preview }) =>
      world.user.decide(id, preview.endsWith('2') ? 'approve' : 'deny'),
    )
    const calls = [1, 2, 3, 0].map((amount) => ({
      type: 'tool_use',
      id: `c${amount}`,
      name: 'refund',
      input: { amount, _version: '1.0.0' },
    }))
    const results = await clientOf(world).run('anthropic', calls, { approvals: 'wait', onApproval })
    expect(results.map(({ content }) => JSON.parse(content).error?.code ?? 'ok')).toEqual([
      'ok',
      'ok',
      'approval_denied',
      'ok',
    ])
    expect([
      world.run.mock.calls.map(([{ amount }]) => amount),
      onApproval.mock.calls.length,
    ]).toEqual([[1, 2, 0], 2])
  })
})

it('a client that does not wait still hears of the request', async () => {
  const onApproval = vi.fn()
  const { error } = await clientOf(asking()).call(REFUND, ARGS, { onApproval })
  expect(onApproval.mock.calls).toEqual([[error.approval]])
})

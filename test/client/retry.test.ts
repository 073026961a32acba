import { aiSdkTools } from 'toolward/ai-sdk'
import { describe, expect, it, vi } from 'vitest'
import { setUp } from '../support/keyed.ts'
import { clientOf, watchedLedger } from '../support/workerd.ts'

describe('the client', () => {
  function lossy(deployment, losses) {
    let left = losses
    async function through(send, { method }) {
      const response = await send()
      if (method === 'POST' && left-- > 0) throw new TypeError('fetch failed')
      return response
    }
    return clientOf(deployment, { through })
  }
  const tool = { name: 'sample', version: '1.0.0' }

  it('retries a lost reply under one key, and gives each call its own', async () => {
    const deployment = setUp()
    const client = lossy(deployment, 2)
    expect(await client.call(tool, {})).toMatchObject({ result: 'done', replayed: true })
    await client.call(tool, {})
    expect(deployment.run).toHaveBeenCalledTimes(2)
    await expect(lossy(deployment, 9).call(tool, {})).rejects.toThrow('fetch failed')
    expect(deployment.run).toHaveBeenCalledTimes(3)
  })

  it('does the same for a batch, whose calls all run though they share an id', async () => {
    const deployment = setUp()
    const call = { id: 'same', name: 'sample', input: { _version: '1.0.0' } }
    expect(await lossy(deployment, 1).run('anthropic', [call, call])).toHaveLength(2)
    expect(deployment.run).toHaveBeenCalledTimes(2)
  })

  const item = (a) => ({ id: 'same', name: 'sample', input: { _version: '1.0.0', a } })

  it.each([
    ['call', (client) => client.call(tool, { a: 1 }).then(({ result }) => [result]), [1]],
    [
      'batch',
      (client) =>
        client
          .run('anthropic', [item(1), item(2)])
          .then((results) => results.map(({ content }) => JSON.parse(content))),
      [1, 2],
    ],
  ])(
    'waits out a %s that is still running when its reply is lost, and keeps its order',
    async (_name, act, expected) => {
      const [started, finish] = [Promise.withResolvers(), Promise.withResolvers()]
      const landed = []
      async function handler({ a }) {
        if (a === 1) await (started.resolve() ?? finish.promise)
        return `${landed.push(a)}`
      }
      let tries = 0
      async function through(send) {
        if (++tries === 8) finish.resolve()
        if (tries > 1) return send()
        await Promise.race([send(), started.promise])
        throw new TypeError('fetch failed')
      }
      expect(await act(clientOf(setUp({ handler }), { through }))).toEqual(expected.map(String))
      expect(landed).toEqual(expected)
    },
  )

  it('never says that nothing happened after a try that may have got through', async () => {
    vi.spyOn(console, 'error').mockImplementation(() => {})
    let down = false
    const TOOLWARD_LEDGER = watchedLedger(() => {
      if (down) throw new Error('down')
    })
    async function through(send) {
      const response = await send()
      if (down) return response
      down = true
      throw new TypeError('fetch failed')
    }
    const client = clientOf(setUp({ settings: { TOOLWARD_LEDGER } }), { through })
    expect((await client.call(tool, {})).error.code).toBe('outcome_unknown')
    expect((await client.call(tool, {})).error.code).toBe('unavailable')
    down = false
    await expect(client.run('anthropic', [item(1)])).rejects.toThrow('may have taken effect')
  })

  it('in an adapter gives a model that calls again after lost replies the one result', async () => {
    const deployment = setUp()
    const { sample } = await aiSdkTools(lossy(deployment, 4))
    const again = (input) =>
      sample.execute({ _version: '1.0.0', ...input }, { toolCallId: '1', messages: [] })
    await expect(again({ a: 1, b: 2 })).rejects.toThrow('may have taken effect')
    await again({ a: 9 })
    expect([await again({ b: '2', a: 1 }), deployment.run.mock.calls.length]).toEqual(['done', 2])
    await again({ a: 1, b: 2 })
    expect(deployment.run).toHaveBeenCalledTimes(3)
  })

  it("takes a proxy's error for a lost reply, and gives the key when its tries run out", async () => {
    const deployment = setUp()
    const through = async (send) =>
      (await send()) && Response.json({ error: { code: 504 } }, { status: 504 })
    const { idempotencyKey } = await clientOf(deployment, { through })
      .call(tool, {})
      .catch((error) => error)
    expect((await clientOf(deployment).call(tool, {}, { idempotencyKey })).replayed).toBe(true)
  })
})
